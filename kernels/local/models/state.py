"""What the models keep, and what they may cost."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ...engine.gate import EXACT, Gate
from ...engine.penalty import C, F, V
from ...numerics.vectors import copy, distance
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


class Archive(Struct):
    """The latest evaluations that have values."""

    count: int  # of all that were added
    points: Matrix
    values: Matrix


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
    least_batch: int  # under noise, to keep workers busy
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
    setbacks: int  # trials in a row that were clearly worse than the centre
    corrections: int
    correcting: bool
    subproblem: Subproblem
    factor: Matrix
    hessian: Matrix
    vectors: Matrix
    eigenvalues: Vector
    slopes: Vector  # along the eigenvectors
    spare: Matrix


class Models(Struct):
    archive: Archive
    regression: Regression
    region: TrustRegion


@kernel
def reserve_models(models: Models, arena: Arena, gate: Gate, wanted: bool) -> None:
    """A problem that is too large gets none: its arrays are empty."""
    fits = wanted and gate.n <= _MOST_VARIABLES and gate.width - C <= _MOST_CONSTRAINTS
    n, width, m = fits * gate.n, gate.width, fits * (gate.width - C)
    terms = fits * (1 + n + (n * (n + 1) // 2 if n <= MOST_FULL else n))
    size = fits * min(1024, 300 + 6 * terms)
    archive, regression, region = models.archive, models.regression, models.region
    archive.points = claim(arena, size, n)
    archive.values = claim(arena, size, width)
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


@kernel
def add_to_archive(archive: Archive, points: Matrix, values: Matrix) -> None:
    size = len(archive.points)
    for i in range(len(points) if size else 0):
        last = archive.points[(archive.count - 1) % size]
        is_new = archive.count == 0 or distance(points[i], last) > 0.0
        if values[i, F] < inf and values[i, V] < inf and is_new:
            copy(points[i], archive.points[archive.count % size])
            copy(values[i], archive.values[archive.count % size])
            archive.count += 1


@kernel
def replace_in_archive(archive: Archive, point: Vector, values: Vector) -> None:
    for i in range(min(archive.count, len(archive.points))):
        if distance(archive.points[i], point) == 0.0:
            copy(values, archive.values[i])
