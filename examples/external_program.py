"""Optimise a program that prints six digits and sometimes fails.

Interrupt this and run it again: it resumes.
"""

import subprocess

import numpy as np

import fastq

SOLVER = 'BEGIN { if (a + b > 5) exit 1; printf "%g", 10 + (a - 1) ^ 2 + (b - 2) ^ 2 }'


def simulate(x: np.ndarray) -> float:
    command = ["awk", "-v", f"a={x[0]}", "-v", f"b={x[1]}", SOLVER]
    return float(subprocess.run(command, capture_output=True, check=True, timeout=60).stdout)


result = fastq.minimize(
    simulate, [(0, 4)] * 2, on_error="skip", checkpoint="program.fastq", maxfev=150, rng=0
)
# Designs within 0.007 of the optimum all print as 10, so more digits of x would mean little.
print(result.x.round(2), f"gives {result.fun:g} +- {result.fun_error:.1g}")
print(result.message)
print(f"{result.nfailed} of {result.nfev} runs failed")
