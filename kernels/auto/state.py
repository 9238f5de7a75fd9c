"""The state of the default method: its searches, and what they share."""

from ..compiler.decorator import kernel
from ..compiler.struct import (
    Arena,
    Indices,
    Many,
    Matrix,
    Pointer,
    Struct,
    Vector,
    claim,
    claim_many,
)
from ..compiler.struct_types import address_of_struct
from ..engine.gate import Gate, call_part
from ..engine.memo import Memo, reserve_memo
from ..engine.penalty import C
from ..local import sqp
from ..local.models.state import Models, reserve_models
from ..local.sqp import Descent, Workspace
from ..noise.probe import NoiseProbe, reserve_probe
from ..operators.cvt import Tessellation, reserve_tessellation
from ..searches import covariance, differential, neighbours, restarts, scan
from ..searches.covariance import Covariance
from ..searches.differential import Differential
from ..searches.finalists import Finalists, reserve_finalists
from ..searches.incumbent import Incumbent, reserve_incumbent
from ..searches.neighbours import Neighbours
from ..searches.restarts import Lane, Restarts
from ..searches.scan import Scan
from .schedule import SEARCHES, Account

SAMPLES_PER_CELL = 4

#: The parts that are compiled on first use, in the order of `parts.PARTS`, and their tasks.
SQP_PART, SCAN_PART, COVARIANCE_PART, DIFFERENTIAL_PART = range(4)
NEIGHBOURS_PART, NOISE_PART, MODEL_PART, FINALISTS_PART = range(4, 8)
PROPOSE, ABSORB, PROPOSE_IN_LANE, ABSORB_IN_LANE = range(4)
BEGIN, BEGIN_AT_CHAMPION, REVIEW = range(4, 7)


class Portfolio(Struct):
    """All zeros is the default of every option."""

    population: int
    parallel: int
    preset: int  # rows of `sample` that the caller fills
    tolerance: float  # the lower, the longer it goes on before it counts as finished
    polish_only: bool  # find the last digits of x0, and end
    without: int  # a bit for each search that is switched off

    has_opened: bool  # the first sample is in
    finished: bool  # more restarts are unlikely to help
    sample: Matrix
    order: Indices
    accounts: Many[Account]
    previous: Vector  # the best point at the last gain, and its values
    previous_values: Vector

    # At the last move to another basin: evaluations, and runs finished by the searches.
    since: int
    sweeps: int
    covariance_runs: int
    differential_runs: int

    checked_values: Vector  # the best point's, when a descent by size last began there
    is_checking: bool  # the polish is such a descent
    first_fall: float  # the largest that the first descent has predicted
    modelled_at: int  # `npoints` when the last descent on models ended
    is_on_bounds: bool  # the polish has been given the best point since its bounds were opened

    lane: Pointer[Lane]  # for the tasks that need one, with the row at which its points begin
    first_row: int

    cells: Tessellation
    incumbent: Incumbent
    memo: Memo
    probe: NoiseProbe
    finalists: Finalists
    models: Models
    workspace: Workspace
    restarts: Restarts
    polish: Descent
    scan: Scan
    covariance: Covariance
    differential: Differential
    neighbours: Neighbours


@kernel
def reserve(state: Portfolio, arena: Arena, gate: Gate) -> None:
    n, n_real = gate.n, gate.space.n_real
    lanes = max(1, state.parallel)
    least = max(state.population, lanes)
    usual = min(40, 4 + n if gate.has_x0 and gate.width > C else 6 + 2 * n)  # less to choose from
    size = state.preset or max(state.population or usual, lanes, len(gate.start))
    most = max(least, 4, min(64 * n, 1024, max(128, 2**19 // (n + gate.width))))
    state.covariance.least = state.covariance.large = max(least, covariance.usual_size(n))
    state.differential.size = (
        max(least, 4) if state.population else max(least, min(100, 16 + 4 * n))
    )
    state.workspace.relaxes = not state.polish_only
    sqp.reserve_workspace(state.workspace, arena, gate)
    probes = 2 * min(len(state.workspace.axes), sqp.AXES_AT_ONCE)
    moves = neighbours.MOST_POINTS if n_real < n else 0
    gate.batch = max(size, most, scan.MOST_SAMPLES, probes, moves) + lanes * probes

    state.sample = claim(arena, size, n)
    state.order = claim(arena, size)
    claim_many(arena, state.accounts, SEARCHES)
    state.previous = claim(arena, n)
    state.previous_values = claim(arena, gate.width)
    state.checked_values = claim(arena, gate.width)
    reserve_tessellation(state.cells, arena, n, size, SAMPLES_PER_CELL)
    reserve_incumbent(state.incumbent, arena, gate)
    reserve_memo(state.memo, arena, gate)
    reserve_probe(state.probe, arena, gate)
    reserve_finalists(state.finalists, arena, gate)
    reserve_models(state.models, arena, gate, state.preset == 0)
    sqp.reserve_descent(state.polish, arena, gate, state.workspace)
    restarts.reserve_restarts(
        state.restarts, arena, gate, state.workspace, lanes if n_real > 0 else 0
    )
    scan.reserve_scan(state.scan, arena, gate)
    covariance.reserve_covariance(state.covariance, arena, gate, most)
    differential.reserve_differential(state.differential, arena, gate, most)
    neighbours.reserve_neighbours(state.neighbours, arena, gate)


@kernel
def run_part(state: Portfolio, gate: Gate, part: int, task: int, count: int) -> int:
    return call_part(gate, part, address_of_struct(state), task, count)
