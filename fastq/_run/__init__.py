"""One run: its settings, its state, and the loop that drives it."""
