"""Bayesian optimisation, for functions so dear that a millisecond of thought for each is nothing.

`search.py` has the outline. It evaluates nothing itself, and knows nothing of the methods that use
it. Constants without a derivation were tuned together, on smooth, constrained, mixed, noisy and
failing problems of 2 to 6 variables, with 30 to 150 evaluations.
"""
