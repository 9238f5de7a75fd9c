"""Measuring the noise, as a search; `auto.noise_rules` starts it and passes on what it finds."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct
from ..engine.gate import Gate
from ..noise import probe
from ..noise.probe import NoiseProbe
from .shared import Shared


class NoiseTest(Struct):
    has_news: bool  # there is a new estimate in the gate
    repeated_at: int  # `npoints` when the best of the discrete designs was last repeated
    probe: NoiseProbe


@kernel
def reserve(test: NoiseTest, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, probe.POINTS)
    probe.reserve_probe(test.probe, arena, gate)


@kernel
def propose(test: NoiseTest, shared: Shared, gate: Gate, points: Matrix) -> int:
    return probe.propose(test.probe, points)


@kernel
def absorb(test: NoiseTest, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    test.has_news = probe.absorb(test.probe, gate, values)
