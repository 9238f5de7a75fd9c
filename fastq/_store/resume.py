"""Taking over a saved run: exactly where that is possible, and otherwise with nothing lost."""

from typing import Any

import numpy as np

from .._checks import warn
from .._result.table import are_calls
from .._run.believing import evaluate_best
from .._run.given import offer_best
from .._run.known import Known
from .._run.verdict import for_checking, judge, values_at
from .._tables.keys import are_among
from ..kernels.compiler.struct import Struct
from ..kernels.engine import gate as stops
from ..kernels.engine.answer import hold_back_repeats
from ..kernels.engine.penalty import F
from ..kernels.engine.records import NUMBER, REASON
from .identity import check_labels, check_same
from .journal import Entries
from .old_digests import old_digests
from .replay import Replay
from .residuals import residuals_by_number
from .resizing import is_resized, resized
from .stored import (
    FIT,
    Stored,
    candidates_of,
    fields,
    known_outputs_of,
    latest_gate,
    layout,
    saved_front,
    starts_of,
    value_rows,
)

#: What the present call decides, whatever a file says.
_SETTINGS = ("maxfev", "most_excused", "maxiter", "f_target", "open_ended", "batch", "noisy")
#: What a run has found and spent, which holds whatever becomes of the method's state.
_FINDINGS = (
    *("npoints", "nfev", "excused", "nfailed", "ncrashed", "nit", "worst_f", "history", "recorded"),
    *("best_point", "best_design", "best_values", "first_values", "n_first"),
    *("noise", "noise_kind", "held_back", "confirmed", "averaged"),
    *("allowances", "has_allowances", "eq_sizes", "streak"),
)


class Resumption:
    """`stored`, checked against the search of `replay`, and the ways to go on from it."""

    def __init__(self, replay: Replay, stored: Stored, source: Any) -> None:
        replay.search.seed = stored.header.get("seed", replay.search.seed)
        if is_resized(stored, replay.search):
            stored = resized(stored, replay)
        #: Whether a replay that goes another way is to be expected, and is not worth a warning.
        self._may_differ = bool(stored.header.get("is_resized"))
        saved, model = stored.header["problem"], replay.search.evaluator.model
        check_same(saved, replay.problem | old_digests(saved, model), source)
        check_labels(stored.header["labels"], replay.labels(), source)
        self.replay, self.search, self.source = replay, replay.search, source
        search, failures, limits = self.search, replay.journal.failures, replay.search.gate.limits
        failures.earlier = stored.header["first_error"]
        search.numbering.restore(stored.header.get("numbering"))
        outputs = search.evaluator.model.outputs
        outputs.names.update(stored.header["constraint_names"])
        outputs.presumed -= stored.header["constraint_names"].keys()
        codes = np.array([failures.code(reason) for reason in stored.reasons])
        width, first_raw = search.columns.width, stored.rows.shape[1] - limits.n_raw + limits.n_own
        self.rows = rows = np.hstack([stored.rows[:, :width], stored.rows[:, first_raw:]])
        rows[:, REASON] = codes[rows[:, REASON].astype(int)]
        self.stored = stored._replace(rows=rows)
        self.latest = latest_gate(self.stored, search.columns)
        self.had_outage = self.latest.stop == stops.OUTAGE
        search.known_outputs |= known_outputs_of(stored)
        arrays, self._given = stored.arrays, search.known
        self._known = None
        if "known_designs" in arrays:
            self._known = Known(arrays["known_designs"], arrays["known_values"])

    def entries(self, rows: np.ndarray) -> Entries:
        """With a fit's residuals, as far as the file has them."""
        entries, saved = self.replay.entries(rows), residuals_by_number(self.stored.arrays)
        for number, raw in zip(entries.numbers.tolist(), entries.raw):
            if number in saved:
                raw[1 : 1 + len(saved[number])] = saved[number]
        return entries

    def ending(self) -> int:
        """Why the run is over under the present limits; `RUNNING` if it is not."""
        gate, latest, budget = self.search.gate, self.latest, self.search.budget
        if (
            latest.stop == stops.EXHAUSTED
            or (latest.stop == stops.CONVERGED and gate.open_ended)
            or (latest.stop == stops.TARGET and gate.f_target >= latest.f_target)
        ):
            return int(latest.stop)
        spent = latest.npoints - latest.excused
        # Its last evaluations may have raised, or have yet to be taken in by the gate.
        is_cut_short = latest.stop == stops.ABORTED or not self.stored.counted.all()
        is_unfinished = budget == latest.budget and is_cut_short
        if spent > 0 and budget <= spent and not is_unfinished:
            return stops.MAXFEV
        is_in_last = is_cut_short and gate.maxiter == latest.maxiter
        is_over = spent > 0 and gate.maxiter <= latest.nit and not is_in_last
        return stops.MAXITER if is_over else stops.RUNNING

    def end(self, stop: int) -> None:
        """Show the run as it ended."""
        self._take_findings()
        self.search.gate.stop = stop
        if self.search.candidates is not None:
            self.search.candidates.hold(candidates_of(self.stored, self.search.columns))
        self.replay.mark()

    def show(self, stop: int) -> None:
        """As `end`, for a caller who expects `fun` to be called."""
        self.end(stop)
        if self.latest.nfailed == self.latest.npoints > 0:
            warn(
                f"{self.source} holds a run that has ended, and in which every point failed, so "
                "nothing was evaluated now. If you have mended the function, remove the file"
            )

    def check_given(self) -> None:
        """Hold `known=`, if it has new designs, to a value of its best one, as a new run does."""
        search, given = self.search, self._given
        if given is None or not self.has_news():
            return
        if given.values[0, F] < np.inf:
            given = for_checking(given, search.columns.n_obj)
            fresh = values_at(given.designs[0], self._everything())
            if not len(fresh) or self.latest.best_values[F] == np.inf:  # perhaps for an outage
                fresh = self._evaluate_best(given)
            elif self.latest.noise_kind == stops.RANDOM:
                fresh = given.values[:1]  # the answer will be a mean of fresh values
            self._given = judge(given, fresh, search.columns, search.budget).known

    def _evaluate_best(self, given: Known) -> np.ndarray:
        self._take_findings()
        fresh = evaluate_best(self.search, given, [])
        new = self.replay.rows(self.replay.journal.take_new())
        self.rows = np.vstack([self.rows, new])
        counted = np.append(self.stored.counted, np.zeros(len(new), bool))
        self.stored = self.stored._replace(rows=self.rows, counted=counted)
        self.latest, self._may_differ = latest_gate(self.stored, self.search.columns), True
        return fresh

    def has_news(self) -> bool:
        """Whether `known=` has designs that the saved run has not met."""
        if self._given is None:
            return False
        return not are_among(self._given.designs, self._everything().designs).all()

    def restore(self) -> bool:
        """Go to the snapshot, if the method's state has the fields that it had then."""
        search, saved = self.search, fields(self.stored, "gate")
        search.build(starts_of(saved), self._known, int(saved.get("n_known", 0)))
        if not adopt_state(search.state, self.stored, "state"):
            return False
        self.adopt_gate(saved)
        gate, latest = search.gate, self.latest
        if (latest.budget, latest.maxiter) != (search.budget, gate.maxiter):
            # Rows that came after a limit was reached are from a call that had raised it.
            then = latest_gate(self.stored)
            gate.old_until = (
                then if then.stop in (stops.MAXFEV, stops.MAXITER) else latest
            ).npoints
            gate.old_maxfev, gate.old_maxiter = latest.budget, latest.maxiter
        self.fill_table(self.rows[:, NUMBER] < gate.npoints)
        self.replay.mark()
        return True

    def go_on(self) -> bool:
        """Make `replay.base` the place to go on from. False if the file must be written anew."""
        replay, journal = self.replay, self.replay.journal
        self.check_given()
        if self.had_outage or self.stored.header.get("dispatch") or not self.restore():
            header = self.stored.header
            self.restart(is_expected="optimizer" in header and "dispatch" in header)
            return False
        reopen(self.search.gate)
        replay.mark()
        recent = self.rows[self.rows[:, NUMBER] >= replay.first]
        journal.learn(self.entries(recent))
        replay.catch_up()
        unused, has_news = len(recent) - journal.matches, self.has_news()
        replay.catch_up(replay.steps)
        if not (unused or has_news):
            replay.mark()
            return True
        # The state is that of the last step that went as before, and all later rows are recalled.
        gate = self.search.gate
        was_pinned, held_back = gate.pinned, gate.held_back
        self.search.connect(self._everything(with_given=True))
        self._take_findings()
        gate.was_pinned, gate.held_back, gate.old_until = was_pinned, held_back, 0
        # A longer run has no use for the repeats that ended a shorter one.
        if unused and not self.latest.confirmed:
            self._warn()
        reopen(gate)
        self._offer_known()
        journal.known.clear()
        replay.mark()
        return False

    def restart(self, is_expected: bool = False) -> None:
        """Begin the method anew, at the best point and guided by all that was evaluated."""
        search, latest, saved = self.search, self.latest, fields(self.stored, "latest")
        starts = starts_of(saved)
        if latest.best_values[F] < np.inf:
            best = search.domain.nearest_point(latest.best_design), latest.best_design
            starts = [best] if latest.started else [best, *starts]
        known = self._everything(with_given=True)
        if self.had_outage:
            again = self._last_failures()
            known = Known(*(part[~are_among(known.designs, again)] for part in known))
            starts += zip(search.domain.nearest_point(again), again)
        search.build(search.settings.with_starts(starts).starts, known)
        gate = search.gate
        gate.stream.counter = int(saved["stream.counter"])
        if not starts:
            gate.start[0] = saved["start"][0]
        self._take_findings()
        reopen(gate)
        self._offer_known()
        self.replay.journal.known.clear()
        self.replay.mark()
        if latest.npoints and not is_expected:
            self._warn()

    def rows_that_stand(self) -> np.ndarray:
        """All but those of the designs that an outage has made fail."""
        if not self.had_outage:
            return self.rows
        return self.rows[~are_among(self.search.columns.designs(self.rows), self._last_failures())]

    def _last_failures(self) -> np.ndarray:
        """The designs that have failed since the last one that worked, and have never worked."""
        columns, rows = self.search.columns, self.rows[are_calls(self.rows)]
        designs, has_worked = columns.designs(rows), ~columns.has_failed(rows)
        last = designs[1 + np.flatnonzero(has_worked).max(initial=-1) :]
        is_best = (last == self.latest.best_design).all(axis=1)
        return last[~(are_among(last, designs[has_worked]) | is_best)]

    def _warn(self) -> None:
        if self._may_differ or self.had_outage:
            return
        warn(
            f"{self.source} cannot be replayed exactly here, as after an upgrade, on another "
            "processor, or if it ran asynchronously; the search goes on from its best point"
        )

    def _everything(self, with_given: bool = False) -> Known:
        """Each design whose values the saved run holds."""
        columns, latest = self.search.columns, self.latest
        rows = self.rows[are_calls(self.rows)]
        known = Known.of(columns.designs(rows), value_rows(columns, rows, latest.maximizes))
        if latest.best_values[F] < np.inf:
            known = known.joined(latest.best_design[None], latest.best_values[None])
        if columns.n_obj > 1:
            known = known.joined(*saved_front(self.stored)[:2])
        for more in (self._known, self._given if with_given else None):
            known = known if more is None else known.joined(*more)
        return known

    def _offer_known(self) -> None:
        """A row of `known=` may be better than all that the run has found."""
        if self._given is not None:
            offer_best(self.search.gate, self.search.domain, self._given)

    def adopt_gate(self, saved: dict[str, Any]) -> None:
        gate = self.search.gate
        for name, array in gate.named_arrays():
            if name in saved and name not in _SETTINGS and np.shape(saved[name]) == array.shape:
                array[...] = saved[name]
        if "ends" not in self.stored.header["gate"]:  # format 1 held no bound back
            gate.ends[:], gate.ends_differ = (gate.space.lower, gate.space.upper), True
        budget, gate.stop = self.search.budget, stops.RUNNING
        gate.maxfev = budget + gate.excused if budget < stops.UNLIMITED else budget

    def _take_findings(self) -> None:
        findings = {key: value for key, value in vars(self.latest).items() if key in _FINDINGS}
        findings |= {key: value for key, value in vars(self.latest).items() if key.startswith(FIT)}
        # Workers finish out of order, and no later row may have the number of one of these.
        skipped = max(0, int(self.rows[:, NUMBER].max(initial=-1)) + 1 - self.latest.npoints)
        findings["npoints"] += skipped
        findings["excused"] += skipped
        self.adopt_gate(findings)
        self.search.skip_used_numbers()
        self.fill_table(np.ones(len(self.rows), bool))

    def fill_table(self, chosen: np.ndarray) -> None:
        if self.search.table is not None:
            self.search.table.replace(self.rows[chosen & are_calls(self.rows)])


def adopt_state(struct: Struct, stored: Stored, name: str) -> bool:
    """Copy a saved struct into `struct`, if both have the same fields."""
    shapes = [
        {key: place[1:] for key, place in places.items()}
        for places in (stored.header.get(name) or {}, layout(struct))
    ]
    if shapes[0] != shapes[1]:
        return False
    saved = fields(stored, name)
    for key, array in struct.named_arrays():
        array[...] = saved[key]
    return True


def reopen(gate: Any) -> None:
    """A noisy run that had confirmed its answer goes on, and will confirm another."""
    if gate.confirmed:
        gate.confirmed, gate.averaged, gate.pinned = False, 0, gate.was_pinned
        hold_back_repeats(gate)
