"""The decorator, its cache, structs, intrinsics, threads and adapters: the only place that knows
the inside of numba or LLVM."""
