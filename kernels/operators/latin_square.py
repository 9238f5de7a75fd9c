"""The Latin square matrix experiment of Tsai, Chou and Ho (2012).

Two parents are mixed by each row of a two-level orthogonal array. The child then takes each gene
from the parent whose rows did better. Row r has level 2 in column c (counted from 1) if r AND c
has an odd number of bits, so no array is stored, and the effects of all columns are one
Walsh-Hadamard transform.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_indices
from ..compiler.struct import IndexMatrix, Indices, Matrix, Vector
from ..compiler.threads import Team, spread, threads_for
from ..compiler.tiles import choose_four

_LEVELS_AT_ONCE = 2048  # entries of the array that are kept on the stack


@kernel
def array_rows(n: int) -> int:
    """The rows of the smallest array with n columns."""
    rows = 4
    while rows <= n:
        rows *= 2
    return rows


@kernel(inline=True)
def is_level_two(row: int, column: int) -> bool:
    """For up to 65,535 columns."""
    bits = row & column
    bits ^= bits >> 8
    bits ^= bits >> 4
    return (0x6996 >> (bits & 15)) & 1 != 0  # the parities of 0 to 15


@kernel
def build_trials(team: Team, parents: Matrix, pairs: IndexMatrix, first: int, out: Matrix) -> None:
    """Fill `out` with trials `first`, `first + 1`, ... of the experiments on `pairs` of parents,
    one experiment after another."""
    spread(team, threads_for(team, out.size // 4), _build, len(out), (parents, pairs, first, out))


@kernel
def _build(
    low: int, high: int, parents: Matrix, pairs: IndexMatrix, first: int, out: Matrix
) -> None:
    """A band of the array's rows is worked out once, and serves all the experiments."""
    n = out.shape[1]
    rows, levels = array_rows(n), stack_indices(max(n, _LEVELS_AT_ONCE))
    band = min(rows, len(levels) // n)
    for row in range(0, rows, band):
        is_known = False
        for experiment in range((first + low) // rows, (first + high - 1) // rows + 1):
            top = experiment * rows + row - first
            begin, end = max(low, top), min(high, top + band, top + rows - row)
            if begin < end:
                if not is_known:
                    _list_levels(row, band, n, levels)
                    is_known = True
                a, b = parents[pairs[experiment, 0]], parents[pairs[experiment, 1]]
                _mix(levels[(begin - top) * n :], a, b, end - begin, flat(out[begin:]))


@kernel
def _list_levels(first: int, count: int, n: int, out: Indices) -> None:
    for k in range(count):
        row = out[k * n :]
        for j in range(n):
            row[j] = -1 * is_level_two(first + k, j + 1)


@kernel
def _mix(levels: Indices, a: Vector, b: Vector, count: int, out: Vector) -> None:
    n = len(a)
    if n < 4:
        for at in range(count * n):
            out[at] = b[at % n] if levels[at] else a[at % n]
        return
    for k in range(count):
        for four in range((n - 1) >> 2):
            choose_four(levels, a, b, out, k * n + 4 * four, 4 * four)
        choose_four(levels, a, b, out, k * n + n - 4, n - 4)


@kernel
def form_children(
    team: Team, parents: Matrix, pairs: IndexMatrix, scores: Matrix, children: Matrix
) -> None:
    """The child of each experiment, from a row of its trials' `scores`, which is overwritten."""
    arguments = (parents, pairs, scores, children)
    spread(team, threads_for(team, scores.size), _form, len(children), arguments)


@kernel
def _form(
    first: int, last: int, parents: Matrix, pairs: IndexMatrix, scores: Matrix, children: Matrix
) -> None:
    for k in range(first, last):
        effects, child = scores[k], children[k]
        _column_effects(effects)
        a, b = parents[pairs[k, 0]], parents[pairs[k, 1]]
        for j in range(len(child)):
            one, two = a[j], b[j]
            child[j] = one if effects[1 + j] > 0.0 else two


@kernel
def _column_effects(scores: Vector) -> None:
    """Replace the scores by each column's merit at level 1 less its merit at level 2.

    The merit is 1 / score, after a shift if not all scores are positive."""
    least = inf
    for score in scores:
        least = min(least, score)
    shift = 0.0 if least > 0.0 else 1e-12 - 2.0 * least
    for r in range(len(scores)):
        scores[r] = 1.0 / (scores[r] + shift)
    for r in range(0, len(scores), 4):  # the first two stages are too short to loop over
        a, b = scores[r] + scores[r + 1], scores[r] - scores[r + 1]
        c, d = scores[r + 2] + scores[r + 3], scores[r + 2] - scores[r + 3]
        scores[r], scores[r + 1], scores[r + 2], scores[r + 3] = a + c, b + d, a - c, b - d
    half = 4
    while half < len(scores):
        for start in range(0, len(scores), 2 * half):
            low, high = scores[start:], scores[start + half :]
            for r in range(half):
                low[r], high[r] = low[r] + high[r], low[r] - high[r]
        half *= 2
