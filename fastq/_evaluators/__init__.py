"""The ways to evaluate a batch of designs."""
