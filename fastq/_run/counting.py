"""The beginning of a fit, when the number of its residuals is still unknown.

The run starts with no room for them. Once `fun` has returned some, a search that has the room takes
over all that the first one did, so that no evaluation is spent on counting.
"""

import time
from collections.abc import Callable

from .._compile.notices import timing_compilation
from ..kernels.engine.penalty import F
from .search import Search


def run_until_counted(search: Search, advance: Callable[..., None]) -> int:
    """Returns the number of residuals; 0 if the run stopped before it saw any."""
    outputs, maxtime = search.evaluator.model.outputs, search.settings.maxtime
    search.deadline = time.monotonic() + maxtime
    with timing_compilation(search.extend_deadline):
        while search.running and outputs.first is None:
            advance(steps=1)
    search.settings = search.settings._replace(maxtime=max(0.0, search.deadline - time.monotonic()))
    return 0 if outputs.first is None else len(outputs.first[1])


def take_over(search: Search, earlier: Search) -> None:
    then = earlier.gate
    if (
        then.n_starts != search.gate.n_starts or earlier.known is not search.known
    ):  # they may be from a file
        search.build([(then.start[0], then.x0)] * then.n_starts, earlier.known, then.n_known)
    search.seed = earlier.seed
    search.numbering.restore(earlier.numbering.saved())
    for new, old in ((search.gate, earlier.gate), (search.state, earlier.state)):
        saved = dict(old.named_arrays())
        for name, array in new.named_arrays():
            if array.size and saved[name].shape == array.shape:
                array[...] = saved[name]
    if search.table is not None and earlier.table is not None:
        search.table.replace(earlier.table.records)
    search.known_outputs = earlier.known_outputs
    outputs, seen = search.evaluator.model.outputs, earlier.evaluator.model.outputs
    outputs.names.update(seen.names)
    outputs.compares = False  # that has been looked at
    gate = search.gate
    if seen.first is not None and seen.first[0] == gate.best_values[F]:
        gate.fit.design[:], gate.fit.residuals[:] = gate.best_design, seen.first[1]
