"""The methods of the four papers, and their baselines."""
