"""The compiled half of fastq. Private: nothing here is part of the public interface."""
