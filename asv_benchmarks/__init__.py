"""Benchmarks for airspeed velocity. docs/benchmarks.md says how to run them."""
