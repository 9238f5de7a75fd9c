"""Local quadratic models of f and the constraints, fitted to the evaluations already paid for.

`regression` fits them, `step` finds their best point, and `trust_region` descends on them.
"""
