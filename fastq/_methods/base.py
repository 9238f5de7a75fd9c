"""What a method is to the driver: its options, its state and its kernels."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from .._checks import MAX_POPULATION, flag, one_of, real_number, shown, whole_number
from ..kernels.compiler.struct import Struct


class Option(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any]  # (name, value) -> the value as the kernels want it


def whole(default: int | None, low: int, high: int) -> Option:
    return Option(default, partial(whole_number, low=low, high=high))


def real(default: float | None, low: float = -float("inf"), high: float = float("inf")) -> Option:
    return Option(default, partial(real_number, low=low, high=high))


def switch(default: bool) -> Option:
    return Option(default, flag)


def choice(default: str, *others: str) -> Option:
    return Option(default, partial(one_of, choices=(default, *others)))


def population(default: int | None, least: int) -> Option:
    return whole(default, least, MAX_POPULATION)


class Preset(NamedTuple):
    """A way of running a method that its public options do not offer."""

    options: Mapping[str, Any]
    prepare: Callable[[Any, Any], None]  # (state, gate), once both are laid out


def _end_by_itself(state: Any, gate: Any) -> None:
    gate.open_ended = True


#: The limits are only limits: it ends sooner if it has finished, as SciPy's methods do.
ENDING_BY_ITSELF = Preset({}, _end_by_itself)


class Scheduler(NamedTuple):
    """How a method hands out designs one by one, for `ask(n)` and `asynchronous=True`.

    It takes over between two steps, perhaps before the first. The caller keeps the budget, passes
    every value through the gate before `tell`, and stops asking once `gate.stop` is set.
    """

    kind: Callable[[], Struct]  # its state, which has a block of its own and is saved with the run
    reserve: Callable[..., None]  # (scheduler, arena, state, gate)
    #: (scheduler, state, gate, points) -> count. It writes up to `len(points)` new points of the
    #: unit cube, whatever is still out; none that is out or known, unless it wants a repeat.
    ask: Callable[..., int]
    #: (scheduler, state, gate, points, values): value rows for any points, asked for or not. A
    #: point that was asked for comes back exactly. There are at most `gate.batch` rows.
    tell: Callable[..., None]


class Surrogate(NamedTuple):
    """How a method uses a global surrogate, in a run that is `expensive`."""

    part: int
    switch_on: Callable[[Any], None]  # (state), before it is laid out
    #: For a method without a scheduler: (state, gate, points, values, out) -> whether it has filled
    #: `out` with points for spare workers. `points` are those that the state has yet to see, with
    #: rows of NaN for those that are out. The state is thrown away afterwards.
    suggest: Callable[..., bool] | None = None


class Method(NamedTuple):
    summary: str  # one line, for `fastq list`
    options: Mapping[str, Option]  # a default of None is decided by `state`
    #: (checked options, gate) -> the state's scalars, not yet allocated
    state: Callable[[dict[str, Any], Any], Struct]
    reserve: Callable[..., None]  # (state, arena, gate); it also sets `gate.batch`
    advance: Callable[..., None]  # see `kernels.engine.advance`
    review: Callable[[Any], None] | None = None  # of the final state, to warn about it
    #: For `call_part`: functions that compile a kernel `(int, gate, int, int) -> int` and give its
    #: address. A run that never calls a part does not pay for compiling it.
    parts: Sequence[Callable[[], int]] = ()
    #: (space, whether the budget is small) -> the parts that most runs call, the slowest first.
    usual_parts: Callable[[Any, bool], list[int]] = lambda space, is_short: []
    surrogate: Surrogate | None = None
    #: Without one, the method keeps its generations and spare workers try points near the best.
    scheduler: Scheduler | None = None
    # The next three serve a method without a scheduler, when its designs go out one by one.
    #: gate -> the arrays of the gate in which this method alone leaves what it has learnt. They
    #: survive each replay.
    findings: Callable[[Any], list[Any]] = lambda gate: []
    #: gate -> whether a design that it asks for again must be evaluated again, even without noise.
    repeats: Callable[[Any], bool] = lambda gate: False
    #: Whether a batch of one design may be a test for noise, which no earlier value can answer.
    repeats_singly: bool = False
    #: (state, gate, points, values): between steps, it takes in what it did not ask for.
    admit: Callable[..., object] | None = None

    def checked(self, name: str, given: Any) -> dict[str, Any]:
        """Every option of this method, from the argument `options` or by default."""
        values = {key: option.default for key, option in self.options.items()}
        if given is None:
            return values
        if not isinstance(given, Mapping):
            raise TypeError(f"options must be a dict or None; got {shown(given)}")
        for key, value in given.items():
            if key not in values:
                raise ValueError(
                    f"options for method {name!r} may have the keys {', '.join(values)}; "
                    f"got {shown(key)}"
                )
            if value is not None:
                values[key] = self.options[key].check(f"options[{key!r}]", value)
        return values
