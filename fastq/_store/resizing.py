"""A run that has learnt that a limited output is an array.

Until `fun` has returned one, each is taken for a number. The run is then laid out anew with a
constraint for each element, and resumed from its beginning, so that no evaluation is repeated.
"""

import numpy as np

from .._result.table import outputs_of
from .._run.search import Search
from ..kernels.engine.link import RAW_SECONDS
from ..kernels.engine.penalty import C, F
from ..kernels.engine.records import NUMBER, OUTCOME, REASON, SECONDS
from .journal import Entries
from .replay import Replay
from .stored import Stored, columns_of, fields, starts_of

#: What a description of the problem says of the number of its constraints.
SIZE_KEYS = "n_ineq", "n_eq", "constraints"


def is_resized(stored: Stored, search: Search) -> bool:
    then, now = columns_of(stored).roles, search.columns.roles
    if then is None or now is None or then.limits != now.limits:
        return False
    return any(then.shape(name) != now.shape(name) for name in now.limits)


def resized(stored: Stored, replay: Replay) -> Stored:
    """The same evaluations, as if the search of `replay` had made them since its beginning."""
    search, old, rows = replay.search, columns_of(stored), stored.rows
    model, limits = search.evaluator.model, search.gate.limits
    assert model.named is not None
    search.build(starts_of(fields(stored, "gate")), None)
    replay.mark()

    raw = np.full((len(rows), limits.n_raw - RAW_SECONDS), np.nan)
    raw[:, : model.n_obj] = old.values(rows)[:, [F, *range(C, C + model.n_obj - 1)]]
    for outputs, row in zip(outputs_of(rows, stored.reasons), raw):
        if outputs:
            model.named.fill_margins(outputs, row[model.outputs.columns["g"].start : limits.n_own])
    raw[:, limits.n_own : limits.n_raw] = rows[:, old.width :]
    raw[:, RAW_SECONDS:] = rows[:, [SECONDS, REASON]]
    numbers, outcome = (rows[:, column].astype(np.int64) for column in (NUMBER, OUTCOME))
    entries = Entries(numbers, np.array(old.designs(rows)), raw, outcome)

    fresh = replay.stored(replay.rows(entries), {}, {})
    header = stored.header | {key: fresh.header[key] for key in _LAYOUT}
    header["problem"] = header["problem"] | {key: replay.problem[key] for key in SIZE_KEYS}
    header |= {"is_resized": True, "raised": []}
    if header.get("dispatch"):
        header["state"] = None  # designs are out that a new method has not asked for
    arrays = {k: a for k, a in stored.arrays.items() if not k.startswith("known_")} | fresh.arrays
    return Stored(header, arrays, fresh.rows, ~fresh.counted, stored.reasons)


def refitted(entries: Entries, search: Search) -> Entries:
    """If they are from before `search` was resized, they keep their notes and have no values."""
    raw = np.full((len(entries.raw), search.link.raw.shape[1]), np.nan)
    raw[:, RAW_SECONDS:] = entries.raw[:, RAW_SECONDS:]
    return entries if raw.shape == entries.raw.shape else entries._replace(raw=raw)


_LAYOUT = "gate", "state", "tolerance", "constraint_names", "shapes"
