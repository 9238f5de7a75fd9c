"""Designs handed out one by one: `ask(n)`, `tell(x=)` and `asynchronous=True`."""
