"""The problem file: a problem and its run in TOML."""
