"""The state of the default method: a field for each search, and what joins them."""

from ..compiler.decorator import kernel
from ..compiler.struct import Indices, Many, Matrix, Struct, Vector
from ..compiler.struct_types import address_of_struct
from ..engine.gate import Gate, call_part
from ..local.models.state import Models
from ..local.slope_check import SlopeCheck
from ..local.sqp import Descent
from ..operators.cvt import Tessellation
from ..searches.averaging import Averaging
from ..searches.bayesian import Bayesian
from ..searches.covariance import Covariance
from ..searches.differential import Differential
from ..searches.mixed import Mixed
from ..searches.neighbours import Neighbours
from ..searches.noise_test import NoiseTest
from ..searches.repeats import Repeats
from ..searches.restarts import Restarts
from ..searches.scan import Scan
from ..searches.shared import Shared
from ..searches.unseen import Unseen
from .registry import PART_OF
from .schedule import Account

PROPOSE = -1  # in place of a count of rows to absorb


class Batch(Struct):
    points: Matrix
    values: Matrix
    first: int  # the row at which the points of the search that is being called begin


class State(Struct):
    """All zeros is the default of every option."""

    population: int
    parallel: int
    given_sample: int  # the size of `sample`, if the caller fills it
    tolerance: float  # the lower, the longer it goes on before it counts as finished
    expensive: bool
    polish_only: bool  # find the last digits of x0, and end
    without: int  # a bit for each search that is switched off

    kind: int  # of the problem; see `registry.Kind`
    has_opened: bool  # the first sample is in
    finished: bool  # more restarts are unlikely to help
    sample: Matrix
    order: Indices
    cells: Tessellation
    accounts: Many[Account]
    previous: Vector  # the best point at the last gain, and its values
    previous_values: Vector

    # At the last move to another basin: evaluations, and runs finished by the searches.
    since: int
    sweeps: int
    covariance_runs: int
    differential_runs: int

    # What `rules` remember.
    checked_values: Vector  # the best point's, when a descent by size last began there
    is_checking: bool  # the polish is such a descent
    first_fall: float  # the largest that the first descent has predicted
    modelled_at: int  # `npoints` when the last descent on models ended
    noise_level: float  # the most that random noise has been of the first sample's spread
    handed_over: bool  # the surrogate has settled, and a local search has been given its point
    is_on_bounds: bool  # the polish has been given the best point since its bounds were opened

    batch: Batch
    shared: Shared

    # The searches.
    restarts: Restarts
    polish: Descent
    scan: Scan
    covariance: Covariance
    differential: Differential
    neighbours: Neighbours
    mixed: Mixed
    unseen: Unseen
    models: Models
    repeats: Repeats
    noise: NoiseTest
    averaging: Averaging
    surrogate: Bayesian
    slopes: SlopeCheck


@kernel
def call_search(state: State, gate: Gate, search: int, first: int, count: int) -> int:
    """Have it absorb `count` rows of the batch from row `first` on, or `PROPOSE` points there."""
    state.batch.first = first
    return call_part(gate, PART_OF[search], address_of_struct(state), search, count)
