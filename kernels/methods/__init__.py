"""One module per algorithm, each with a state, `reserve`, `start` and `step`."""
