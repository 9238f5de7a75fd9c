"""Problems and inputs that the tests, `benchmarks/` and `asv_benchmarks/` share."""
