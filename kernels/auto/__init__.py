"""The default method: the registry of its searches, their schedule, and its two loops."""
