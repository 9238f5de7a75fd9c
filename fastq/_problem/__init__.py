"""What is to be solved: the variables, the constraints and the user's functions."""

from .problem import Problem

__all__ = ["Problem"]  # pickles of earlier releases look for it here
