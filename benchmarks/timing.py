"""Timing on a noisy machine: rivals take turns, and each keeps its best time."""

import time
from collections.abc import Callable, Mapping
from typing import Any


def seconds(work: Callable[[], Any], calls: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - began) / calls


def best_times(rivals: Mapping[Any, Callable[[], Any]], rounds: int = 7) -> dict[Any, float]:
    """Seconds a call. Each is called once first, so that nothing compiles on the clock."""
    for work in rivals.values():
        work()
    calls = {name: 1 + int(0.03 / seconds(work)) for name, work in rivals.items()}
    times = [[seconds(work, calls[name]) for name, work in rivals.items()] for _ in range(rounds)]
    return dict(zip(rivals, map(min, zip(*times))))
