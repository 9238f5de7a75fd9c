"""The public functions and `Optimizer`: they check their arguments, and start a run."""
