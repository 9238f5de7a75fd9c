"""Optimise a program that prints six digits and sometimes fails.

Interrupt this and run it again: it resumes. Each evaluation leaves a folder in runs/.
"""

import fastq

SOLVER = """BEGIN {
    if (a + b > 5) { print "no convergence"; exit 1 }
    printf "cost = %g\\n", 10 + (a - 1) ^ 2 + (b - 2) ^ 2
}"""

result = fastq.minimize(
    fastq.Program(["awk", "-v", "a={{a}}", "-v", "b={{b}}", SOLVER]),
    {"a": (0, 4), "b": (0, 4)},
    objective="cost",
    on_error="skip",
    checkpoint="program.fastq",
    maxfev=150,
    rng=0,
)
# Designs within 0.007 of the optimum all print as 10, so more digits of x would mean little.
print(result.x.round(2), f"gives {result.fun:g}, in {result.outputs['folder']}")
print(result.message)
print(f"{result.nfailed} of {result.nfev} runs failed")
