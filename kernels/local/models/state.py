"""What the models keep, and what they may cost."""

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ...engine.gate import EXACT, Gate
from ...engine.penalty import C
from ...operators.subproblem import Subproblem, reserve_subproblem

MOST_FULL = 20  # variables; beyond them a model has no cross terms
_MOST_VARIABLES, _MOST_CONSTRAINTS = 64, 256

# The ration, in multiplications. On exact functions it covers the first 50 evaluations per
# variable or so, in some 20 ms at most, and then a few per cent of the search's own time. Noisy
# functions are simulations, beside which a fit costs little.
WORK_PER_POINT_SEEN = 150  # of sorting the archive by distance, in multiplications' time
_FIRST_FITS = 40  # per variable
_FIRST_WORK, _WORK_PER_POINT = 6.6e7, 20.0
_NOISY_FIRST_WORK, _NOISY_WORK_PER_POINT = 1e10, 2e4
MOST_FOR_MODELS = 12  # variables; with more, SQP's n evaluations a step beat a model's n * n / 2


class Quadratic(Struct):
    """A model in an ellipsoid's coordinates z = duals @ (x - centre), so x = centre + z @ axes."""

    centre: Vector
    axes: Matrix
    duals: Matrix
    curvature: Vector  # of f along each axis, as last believed
    coefficients: Matrix  # for each column of a value row: of 1, of each z, and of their products
    misfit: Vector  # for each column, the root of the weighted mean square of the residuals
    reach: float  # |z| of the 2n-th nearest point
    worth: float  # the value at the centre is as sure as a mean of so many evaluations


class Regression(Struct):
    """Room for a fit."""

    work: float  # multiplications so far
    z: Matrix
    squares: Vector
    spare: Vector
    chosen: Indices
    roots: Vector  # of the weights
    features: Matrix  # a row for each coefficient
    normal: Matrix
    row: Vector


class TrustRegion(Struct):
    active: bool
    runs: int  # begun
    first_radius: float  # of the ellipsoid, until that has been laid out; then 0
    by_size: bool  # that ellipsoid follows the size of each variable, not its range
    model: Quadratic
    values: Vector  # seen at the centre
    estimate: Vector  # believed at the centre
    has_estimate: bool
    multipliers: Vector
    weights: Vector  # of the violations in the merit
    margins: Vector
    is_sharp: Indices  # a constraint whose own value is surer than its model's
    merit: float  # at the centre
    predicted: float  # its fall
    noise: float  # of the merit
    signal: float  # how much the model varies over the ellipsoid
    length: float  # |z| of the step
    quiet: bool  # the predicted fall is lost in the noise
    quiet_points: int
    stale: int  # evaluations since the last clear gain
    expected: float  # f at the batch's first random point, as the model predicted it
    surprise: float  # the recent mean square of the errors of that, in units of the noise
    corrections: int
    correcting: bool
    corrected: Vector  # the trial that is then to be evaluated
    subproblem: Subproblem
    factor: Matrix
    hessian: Matrix
    vectors: Matrix
    eigenvalues: Vector
    slopes: Vector  # along the eigenvectors
    spare: Matrix


class Models(Struct):
    regression: Regression
    region: TrustRegion


@kernel
def _terms(n: int) -> int:
    return 1 + n + (n * (n + 1) // 2 if n <= MOST_FULL else n)


@kernel
def points_needed(gate: Gate) -> int:
    """The size of the archive; 0 for a problem that is too large for models."""
    fits = gate.n <= _MOST_VARIABLES and gate.width - C <= _MOST_CONSTRAINTS
    return min(1024, 300 + 6 * _terms(gate.n)) if fits else 0


@kernel
def reserve_models(models: Models, arena: Arena, gate: Gate, size: int) -> None:
    """For an archive of this size. If that is 0, the models' arrays are empty."""
    n, width, m = (gate.n, gate.width, gate.width - C) if size else (0, gate.width, 0)
    regression, region, terms = models.regression, models.region, _terms(n) if size else 0
    regression.z = claim(arena, size, n)
    regression.squares = claim(arena, size)
    regression.spare = claim(arena, size)
    regression.chosen = claim(arena, size)
    regression.roots = claim(arena, size)
    regression.features = claim(arena, terms, size)
    regression.normal = claim(arena, terms, terms)
    regression.row = claim(arena, terms)
    _reserve_quadratic(region.model, arena, n, width, terms)
    region.values = claim(arena, width)
    region.corrected = claim(arena, n)
    region.estimate = claim(arena, width)
    region.multipliers = claim(arena, m)
    region.weights = claim(arena, m)
    region.margins = claim(arena, m)
    region.is_sharp = claim(arena, m)
    reserve_subproblem(region.subproblem, arena, n, m)
    region.factor = claim(arena, n, n)
    region.hessian = claim(arena, n, n)
    region.vectors = claim(arena, n, n)
    region.eigenvalues = claim(arena, n)
    region.slopes = claim(arena, n)
    region.spare = claim(arena, n, n)


@kernel
def _reserve_quadratic(model: Quadratic, arena: Arena, n: int, width: int, terms: int) -> None:
    model.centre = claim(arena, n)
    model.axes = claim(arena, n, n)
    model.duals = claim(arena, n, n)
    model.curvature = claim(arena, n)
    model.coefficients = claim(arena, width, terms)
    model.misfit = claim(arena, width)


@kernel
def can_afford(models: Models, gate: Gate, fits: int) -> bool:
    """Whether the ration has room for so many more fits."""
    if gate.open_ended and gate.noise_kind == EXACT:  # such a run is long, so its function is cheap
        return False
    terms, work = len(models.regression.normal), models.regression.work
    n = gate.n  # about, with twice as many points as terms, among 40 for each variable:
    each = 1.2 * terms * terms * terms + n * (500.0 * n + 40.0 * WORK_PER_POINT_SEEN)
    ration = _NOISY_FIRST_WORK + _NOISY_WORK_PER_POINT * gate.npoints
    if gate.noise_kind == EXACT:
        first = min(_FIRST_WORK, _FIRST_FITS * gate.n * each)
        ration = (first + _WORK_PER_POINT * gate.npoints) * (gate.n <= MOST_FULL)
    return terms > 0 and work + fits * each <= ration
