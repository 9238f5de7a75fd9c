"""A whole run of `auto` with no Python in it, for callers that are compiled themselves."""

import math

import numpy as np

from .auto import method as auto
from .auto.parts import PARTS
from .compiler.decorator import kernel
from .compiler.intrinsics import call_address, free, stack_indices, vector_at, zeroed_memory
from .compiler.struct import Arena, Vector
from .compiler.struct_types import viewer
from .engine.gate import ABORTED, UNLIMITED, Gate, reserve_gate
from .engine.layout import reserve_space
from .engine.limits import EQ_TOL, Limits, reserve_limits
from .engine.link import CRASHED, EvaluatorLink, reserve_link
from .engine.penalty import F, V
from .engine.space import REAL, STEPPED, Space
from .numerics.random import word
from .numerics.vectors import copy

#: What `solve` returns.
SOLVED, BAD_BOUNDS, NO_INTEGER, NO_MEMORY, RAISED = range(5)

# Two blocks of memory hold these structs, one after another, and then their arrays.
_KINDS = (Arena, Space, Limits, Gate, auto.State, EvaluatorLink)
_arena, _space, _limits, _gate, _state, _link = map(viewer, _KINDS)
_SPACE, _LIMITS, _GATE, _STATE, _LINK, _END = (8 * np.cumsum([k.WORDS for k in _KINDS])).tolist()
_PARTS = len(PARTS)


@kernel(from_c=True)
def solve(
    kernels: int,
    function: int,
    data: int,
    table: int,
    n: int,
    n_ineq: int,
    n_eq: int,
    maxfev: int,
    seed: int,
) -> int:
    """`kernels` is the address of those of `auto`'s parts and of its `advance`;
    `function` and `data` are the objective's.

    `table` is the address of the lower bounds, the upper bounds and the integrality, n floats
    each, and of three more. The first n become x and the last three f, feasible and nfev.
    """
    numbers = vector_at(table, 3 * n + 3)
    lower, upper, kinds = numbers[:n], numbers[n : 2 * n], numbers[2 * n : 3 * n]
    for j in range(n):
        if not 0.0 <= upper[j] - lower[j] < math.inf:
            return BAD_BOUNDS
        if kinds[j]:
            lower[j], upper[j] = np.ceil(lower[j]), np.floor(upper[j])
            if not 0.0 <= upper[j] - lower[j] <= 2.0**53:
                return NO_INTEGER
        kinds[j] = STEPPED if kinds[j] else REAL

    headers = zeroed_memory(_END)
    if headers == 0:
        return NO_MEMORY
    _arena(headers).measuring = True
    problem = zeroed_memory(_reserve_problem(headers, kinds, lower, upper, n_ineq, n_eq))
    free(headers)
    if problem == 0:
        return NO_MEMORY
    _reserve_problem(problem, kinds, lower, upper, n_ineq, n_eq)
    _arena(problem).measuring = True
    run = zeroed_memory(_reserve_run(problem, problem, seed))
    if run == 0:
        free(problem)
        return NO_MEMORY
    _reserve_run(run, problem, seed)

    gate, link = _gate(run + _GATE), _link(run + _LINK)
    gate.maxfev = 1 if gate.space.levels[0] == 1 else maxfev if maxfev > 0 else UNLIMITED
    gate.maxiter, gate.f_target, gate.open_ended = UNLIMITED, -math.inf, maxfev == 0
    link.compiled, link.next_beat = True, math.inf
    link.parts[0].function, link.parts[0].data = function, data
    addresses = vector_at(kernels, _PARTS + 1).view(np.int64)
    copy(addresses[:_PARTS], link.entries)
    call_address(addresses[_PARTS], (run + _STATE, run + _GATE, UNLIMITED, UNLIMITED))

    copy(gate.best_design, lower)
    numbers[3 * n], numbers[3 * n + 1] = gate.best_values[F], gate.best_values[V] == 0.0
    numbers[3 * n + 2], ending = gate.nfev, SOLVED
    if gate.stop == ABORTED:
        for i in range(len(link.outcome)):
            if link.outcome[i] == CRASHED:
                copy(link.designs[i], lower)
                ending = RAISED
    free(run)
    free(problem)
    return ending


@kernel
def _reserve_problem(
    at: int, kinds: Vector, lower: Vector, upper: Vector, n_ineq: int, n_eq: int
) -> int:
    """Lay the `Space` and the `Limits` out in the block `at`; return the bytes taken."""
    arena, limits = _arena(at), _limits(at + _LIMITS)
    arena.free = at + _END
    reserve_space(_space(at + _SPACE), arena, kinds, lower, upper, kinds[:0], kinds[:0])
    limits.n_ineq, limits.n_eq, limits.stated_tol = n_ineq, n_eq, EQ_TOL
    reserve_limits(limits, arena, n_ineq, n_eq)
    return arena.free - at


@kernel
def _reserve_run(at: int, problem: int, seed: int) -> int:
    """Lay the gate, the state and the link out in the block `at`; return the bytes taken."""
    arena, gate, link = _arena(at), _gate(at + _GATE), _link(at + _LINK)
    arena.free = at + _END
    gate.space, gate.limits, gate.link = (
        _space(problem + _SPACE),
        _limits(problem + _LIMITS),
        link,
    )
    gate.stream.counter = np.int64(word(seed, 1))
    reserve_gate(gate, arena)
    auto.reserve(_state(at + _STATE), arena, gate)
    matrix_rows = stack_indices(1)
    matrix_rows[0] = 0
    reserve_link(link, arena, gate.limits, len(gate.space.design), gate.batch, 0, matrix_rows)
    return arena.free - at
