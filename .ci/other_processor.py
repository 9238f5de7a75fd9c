"""Print the environment in which numba and NumPy compute as on another processor than this one.

Its instructions are a subset of this one's, so the code runs here. Sums are then grouped and fused
in another way, and a seed gives another run.
"""

import numpy as np
from llvmlite import binding

NEWER_THAN_ZEN_3 = ("avx512", "avx10", "evex", "amx", "avxvnni", "avxifma", "avxneconvert", "gfni")


def environment() -> dict[str, str]:
    features = binding.get_host_cpu_features()
    if not features.get("avx512f"):
        return {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}  # on x86-64, SSE2 alone
    features.update({name: False for name in features if name.startswith(NEWER_THAN_ZEN_3)})
    in_numpy = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return {
        "NUMBA_CPU_NAME": "znver3",
        "NUMBA_CPU_FEATURES": features.flatten(),
        "NPY_DISABLE_CPU_FEATURES": ",".join(k for k in in_numpy if "AVX512" in k or k == "X86_V4"),
        "OPENBLAS_CORETYPE": "Haswell",
    }


if __name__ == "__main__":
    print(*(f"{name}={value}" for name, value in environment().items()))
