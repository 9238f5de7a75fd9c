"""The beginning of a fit, when the number of its residuals is still unknown.

The run starts with no room for them. Once `fun` has returned some, a search that has the room takes
over all that the first one did, so that no evaluation is spent on counting.
"""

import time
from collections.abc import Callable

import numpy as np

from .._checks import warn
from .._compile.notices import timing_compilation
from .._problem.residual_form import ResidualForm
from .._problem.residuals import FitOutputs
from ..kernels.engine.gate import CONVERGED
from ..kernels.engine.penalty import F
from .search import Search

# So many failed points show a residual that never has a value. They are the method's single
# draws; its next batch could be a large one.
_BLIND_POINTS = 40
_MOST_NAMED = 8


def run_until_counted(search: Search, advance: Callable[..., None]) -> ResidualForm:
    """Returns the form of the residuals, of size 0 if the run stopped before it saw any."""
    outputs, maxtime = _outputs(search), search.settings.maxtime
    search.deadline, has_looked = time.monotonic() + maxtime, False
    with timing_compilation(search.extend_deadline):
        while search.running and not outputs.fullest.form.size:
            advance(steps=1)
            is_due = search.gate.nfev >= _BLIND_POINTS or not search.running
            if is_due and not (has_looked or outputs.fullest.form.size):
                has_looked = _name_gaps(search)
    search.settings = search.settings._replace(maxtime=max(0.0, search.deadline - time.monotonic()))
    return outputs.fullest.form


def _outputs(search: Search) -> FitOutputs:
    outputs = search.evaluator.model.outputs
    assert isinstance(outputs, FitOutputs)
    return outputs


def _name_gaps(search: Search) -> bool:
    """Warn of residuals that have never had a value, if there are any. If no others were ever NaN,
    the data are at fault and not the model, so a run that has no limit gives up."""
    missing = _outputs(search).missing
    if missing is None or not len(gaps := np.flatnonzero(missing.always)):
        return False
    places = ", ".join(map(str, gaps[:_MOST_NAMED])) + ", ..." * (len(gaps) > _MOST_NAMED)
    which = f"residual {places} was" if len(gaps) == 1 else f"residuals {places} were"
    search.remark = (
        f" Counting from 0, {which} NaN or infinite in each of {search.gate.nfev:,} calls."
    )
    if search.running and search.gate.open_ended and not (missing.ever > missing.always).any():
        search.stop(CONVERGED)
        search.remark += " The search gave up; with maxfev it goes on."
    warn(f"{search.remark.strip()} Mask missing data with numpy.ma, or leave them out.")
    return True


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
    outputs, seen = _outputs(search), _outputs(earlier)
    outputs.names.update(seen.names)
    outputs.compares = False  # that has been looked at
    gate, best = search.gate, seen.fullest.best
    if best is not None and best[0] == gate.best_values[F]:
        gate.fit.design[:], gate.fit.residuals[:] = gate.best_design, best[1]
