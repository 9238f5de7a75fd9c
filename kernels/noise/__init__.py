"""Measuring noise, and choosing among noisy designs."""
