"""What `methods.pareto` is made of.

Objective 0 is column F of a value row, and the others are its first `limits.n_further`
inequalities. Objectives are compared in units of the front's own extent, so their scales do not
matter.
"""
