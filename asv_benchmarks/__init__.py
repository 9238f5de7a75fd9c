"""Benchmarks for airspeed velocity. docs/benchmarks.md says how to run them."""

import sys
from pathlib import Path

# asv imports this folder alone, and `workloads` lies beside it. The checkout comes last on the
# path, so that `fastq` is still the commit that asv has installed.
sys.path.append(str(Path(__file__).resolve().parents[1]))
