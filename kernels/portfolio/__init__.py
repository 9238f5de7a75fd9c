"""The searches that make up `methods/auto.py`. Each has a `propose` and an `absorb`."""
