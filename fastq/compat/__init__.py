"""Replacements for SciPy's optimisers, with their signatures and conventions."""

from ._differential_evolution import differential_evolution

__all__ = ["differential_evolution"]
