"""The searches of a fit: Gauss-Newton descents, where they start, and how they deal with noise."""
