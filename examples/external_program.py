"""Optimise a program that sometimes fails. Interrupt this and run it again: it resumes."""

import subprocess

import numpy as np

import fastq

SOLVER = 'BEGIN { if (a + b > 5) exit 1; printf "%.17g", (a - 1) ^ 2 + (b - 2) ^ 2 }'


def simulate(x: np.ndarray) -> float:
    command = ["awk", "-v", f"a={x[0]}", "-v", f"b={x[1]}", SOLVER]
    return float(subprocess.run(command, capture_output=True, check=True, timeout=60).stdout)


result = fastq.minimize(
    simulate, [(0, 4)] * 2, on_error="skip", checkpoint="program.fastq", maxfev=150, rng=0
)
print(result.x.round(3), f"{result.nfailed} of {result.nfev} runs failed")
