"""Timing on a noisy machine: rivals take turns, and each keeps its best time."""

import time
from collections.abc import Callable, Mapping
from typing import Any

_TURN = 0.03  # seconds


def seconds(work: Callable[[], Any], calls: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - began) / calls


def _calls_for(work: Callable[[], Any]) -> int:
    """As many as fill a turn. Quick work is timed again, since its first calls are not typical."""
    each = seconds(work)
    for _ in range(5 if each < _TURN else 0):
        each = min(each, seconds(work))
    return 1 + int(_TURN / each)


def best_times(rivals: Mapping[Any, Callable[[], Any]], rounds: int = 7) -> dict[Any, float]:
    """Seconds a call. Each is called once first, so that nothing compiles on the clock."""
    for work in rivals.values():
        work()
    calls = {name: _calls_for(work) for name, work in rivals.items()}
    times = [[seconds(work, calls[name]) for name, work in rivals.items()] for _ in range(rounds)]
    return dict(zip(rivals, map(min, zip(*times))))
