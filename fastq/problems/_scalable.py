"""Problems of any size, which can be shifted and rotated."""

import functools
from collections.abc import Callable
from math import ceil, cos, e, exp, pi, sin, sqrt
from typing import Any, NamedTuple

import numpy as np

from .._checks import MAX_VARIABLES, shown, whole_number
from .._tables.arrays import real_array
from ..kernels.compiler.decorator import kernel, named_after
from ..kernels.compiler.intrinsics import stack_vector
from ..kernels.compiler.struct import Vector
from ..kernels.numerics.vectors import dot
from ._entry import Entry

_MOST_ROTATED = 2000


@kernel
def sphere(x: Vector, out: Vector, data: Vector) -> None:
    out[0] = dot(x, x)


@kernel
def rastrigin(x: Vector, out: Vector, data: Vector) -> None:
    out[0] = 0.0
    for value in x:
        out[0] += value**2 - 10 * cos(2 * pi * value) + 10


@kernel
def constrained_rastrigin(x: Vector, out: Vector, data: Vector) -> None:
    """The constraint is ours: that of Ji, Cai and Lou (2019) could not be recovered."""
    rastrigin(x, out, data)
    out[1] = (len(x) + 1) // 2 - dot(x, x)


@kernel
def griewank(x: Vector, out: Vector, data: Vector) -> None:
    product = 1.0
    for i in range(len(x)):
        product *= cos(x[i] / sqrt(i + 1))
    out[0] = dot(x, x) / 4000 - product + 1


@kernel
def ackley(x: Vector, out: Vector, data: Vector) -> None:
    waves = 0.0
    for value in x:
        waves += cos(2 * pi * value)
    out[0] = -20 * exp(-0.2 * sqrt(dot(x, x) / len(x))) - exp(waves / len(x)) + 20 + e


@kernel
def schwefel_2_22(x: Vector, out: Vector, data: Vector) -> None:
    total, product = 0.0, 1.0
    for value in x:
        total, product = total + abs(value), product * abs(value)
    out[0] = total + product


@kernel
def rosenbrock(x: Vector, out: Vector, data: Vector) -> None:
    total = 0.0
    for i in range(len(x) - 1):
        total += 100 * (x[i] ** 2 - x[i + 1]) ** 2 + (x[i] - 1) ** 2
    out[0] = total


@kernel
def michalewicz(x: Vector, out: Vector, data: Vector) -> None:
    out[0] = 0.0
    for i in range(len(x)):
        out[0] -= sin(x[i]) * sin((i + 1) * x[i] ** 2 / pi) ** 20


def _michalewicz_optimum(n: int) -> dict[str, Any]:
    """Each coordinate on its own: the ridges nearest to pi / 2, by golden section."""
    i = np.arange(1, n + 1)[:, None]
    ridge = np.clip(i // 4 + np.arange(-1, 2), 0, i - 1)
    low, high = pi * np.sqrt(ridge / i), pi * np.sqrt((ridge + 1) / i)

    def height(x: np.ndarray) -> np.ndarray:
        return np.sin(x) * np.sin(i * x**2 / pi) ** 20

    for _ in range(60):
        left, right = low + 0.382 * (high - low), high - 0.382 * (high - low)
        rising = height(left) < height(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    best = np.arange(n), height(low).argmax(axis=1)
    return {"best_f": -height(low)[best].sum(), "best_x": low[best]}


def _zero_at(value: float) -> Callable[[int], dict[str, Any]]:
    return lambda n: {"best_f": 0.0, "best_x": np.full(n, value)}


def _half_ones(n: int) -> dict[str, Any]:
    return {"best_f": ceil(n / 2), "best_x": np.arange(n) < n / 2}


class Family(NamedTuple):
    model: Any
    box: tuple[float, float]
    sizes: tuple[int, ...] = (11, 15, 20)  # in the papers
    optimum: Callable[[int], dict[str, Any]] = _zero_at(0.0)
    n_ineq: int = 0
    movable: bool = True  # its optimum in the box is also that outside


FAMILIES = {
    "sphere": Family(sphere, (-100, 100)),
    "rastrigin": Family(rastrigin, (-5.12, 5.12)),
    "griewank": Family(griewank, (-600, 600)),
    "ackley": Family(ackley, (-32, 32)),
    "schwefel_2_22": Family(schwefel_2_22, (-10, 10)),
    "rosenbrock": Family(rosenbrock, (-5, 10), (100,), _zero_at(1.0)),
    "michalewicz": Family(michalewicz, (0, pi), (100,), _michalewicz_optimum, movable=False),
    "constrained_rastrigin": Family(
        constrained_rastrigin, (-5.12, 5.12), (2, 4, 10), _half_ones, 1
    ),
}


@functools.cache
def _disguised(model: Any) -> Any:
    @kernel
    @named_after(model, "disguised")
    def disguised(x: Vector, out: Vector, data: Vector) -> None:
        """`data` holds the new optimum, the old one, and the rows of a rotation if there is one."""
        n = len(x)
        offset, z = stack_vector(n), stack_vector(n)
        for j in range(n):
            offset[j] = x[j] - data[j]
        for j in range(n):
            z[j] = data[n + j] + (
                dot(offset, data[(2 + j) * n :]) if len(data) > 2 * n else offset[j]
            )
        model(z, out, data)

    return disguised


def entry(stem: str, n: int, shift: Any, rotate: int | None) -> Entry:
    family = FAMILIES[stem]
    n = whole_number(
        f"the size of {stem}", n, 1, MAX_VARIABLES if rotate is None else _MOST_ROTATED
    )
    optimum = family.optimum(n)
    plain = Entry(family.model, [family.box] * n, family.n_ineq, optimum=optimum)
    if shift is None and rotate is None:
        return plain
    if not family.movable:
        raise ValueError(f"{stem} takes no shift or rotate: it has lower values outside its box")
    (lo, hi), old = family.box, optimum["best_x"]
    if shift is None:
        new = old
    elif np.ndim(shift) == 0:
        rng = np.random.default_rng([whole_number("shift", shift, 0), 0])
        new = lo + (hi - lo) * rng.uniform(0.1, 0.9, n)
    else:
        new = real_array("shift", shift)
        if new.shape != (n,) or not np.all((lo <= new) & (new <= hi)):
            raise ValueError(f"shift must be a seed or a point of the box; got {shown(shift)}")
    data = [new, old]
    if rotate is not None:
        rng = np.random.default_rng([whole_number("rotate", rotate, 0), 1])
        q, r = np.linalg.qr(rng.normal(size=(n, n)))
        data += list(q * np.sign(np.diag(r)))
    return plain._replace(wrapper=_disguised, data=data, optimum=optimum | {"best_x": new})
