"""Moves and constructions that any method can use."""
