"""Random numbers, vectors and linear algebra, which know nothing of a run."""
