"""The loop that runs any method."""

from collections.abc import Callable
from typing import Any

from ..compiler.decorator import kernel, named_after
from ..compiler.intrinsics import clock
from .answer import confirm_answer, hold_back_repeats
from .bounds import try_bounds
from .evaluation import evaluate
from .gate import CONVERGED, MAXITER, MAXTIME, RUNNING, SAID_NOISY, TARGET, Gate, halt, poll
from .limits import tighten

Step = Callable[[Any, Gate], None]
Advance = Callable[[Any, Gate, int, int], None]


def loop_of(start: Step, step: Step) -> Advance:
    """The kernel `advance(state, gate, steps, until)` for a method.

    It takes at most `steps` steps, of which `start` is the first, and returns early once
    `gate.nit` reaches `until` or the host asks for a pause. A step adds 1 to `gate.nit` when it
    completes an iteration. It should evaluate few batches, because ask/tell and checkpoints
    replay it from its beginning for each one.
    """

    @kernel(from_c=True)
    @named_after(step, "advance")
    def advance(state: Any, gate: Gate, steps: int, until: int) -> None:
        gate.link.pause = False
        tighten(gate.limits, gate.eq_sizes)  # the gate may have been restored
        while steps > 0 and gate.nit < until and gate.stop == RUNNING and not gate.link.pause:
            before = gate.npoints
            if gate.started:
                step(state, gate)
            else:
                if gate.noisy == SAID_NOISY:
                    hold_back_repeats(gate)
                start(state, gate)
                _evaluate_other_starts(gate)
                gate.started = True
            steps -= 1
            if gate.nit >= gate.maxiter:
                halt(gate, MAXITER)
            if gate.npoints == before:
                poll(gate)
            try_bounds(gate)
            if gate.held_back > 0 and CONVERGED <= gate.stop <= TARGET and _has_time(gate):
                gate.was_pinned = gate.pinned
                confirm_answer(gate)

    return advance


@kernel(inline=True)
def _has_time(gate: Gate) -> bool:
    """The host ends a noisy search before its deadline, if it can."""
    return gate.stop != MAXTIME or clock() < gate.link.deadline


@kernel
def _evaluate_other_starts(gate: Gate) -> None:
    """Those that did not fit into the method's first batch."""
    first = gate.starts_included
    if 0 < first < gate.n_starts:
        evaluate(gate, gate.start[first:], gate.start_values[first:])
