"""The result of a run: its fields, statistics, text and plots."""

from .result import Result

__all__ = ["Result"]  # pickles of the first release look for it here
