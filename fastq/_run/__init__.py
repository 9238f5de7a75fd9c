"""One run: its settings, its state, the loop that drives it, and its result."""
