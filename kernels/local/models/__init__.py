"""Local quadratic models of f and the constraints, fitted to the evaluations already paid for.

`regression` fits them, `trust_region` descends on them, and `screening` lets them rank the
covariance search's draws. Their kernels are compiled only when a run first uses them.
"""
