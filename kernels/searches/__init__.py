"""What `methods/auto.py` is made of. Each search has a `propose` and an `absorb`."""
