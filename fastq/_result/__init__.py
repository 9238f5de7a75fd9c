"""The result of a run: its fields, statistics, text and plots."""

from .result import Result  # pickles of format 1 name it as `fastq._result.Result`

__all__ = ["Result"]
