"""What the gate keeps of a fit, whose f is the loss of a vector of residuals.

The residuals follow f in a raw row. They may be millions, so they are in no value row: the gate
keeps those of the best point, and hands others only to a method that asks for them.
"""

from numpy import nan

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..numerics.vectors import copy, fill, mix
from .limits import Limits
from .lookup import are_equal


class Fit(Struct):
    """Its arrays are empty in a run that is no fit."""

    rows: int  # the most residual vectors that the method asks for at once; its `reserve` sets it
    design: Vector  # the last best design whose residuals were seen
    residuals: Vector
    repeats: int  # of which they are the mean, at the end of a noisy run

    # The linear model at the best design that the method has differentiated. It has a row or a
    # column for each coordinate, and is in the variables' own units.
    centre: Vector  # NaN until there is one
    centre_values: Vector
    centre_residuals: Vector
    jacobian: Matrix  # transposed
    noise: Vector  # one number: the norm of the noise in the residuals
    errors: Vector  # the estimated norm of the error in each row of `jacobian`
    normals: Matrix  # the constraints' gradients


@kernel
def reserve_fit(fit: Fit, arena: Arena, limits: Limits, n: int, variables: int, width: int) -> None:
    m, is_fit = limits.n_residuals, int(limits.n_residuals > 0)
    fit.design = claim(arena, is_fit * variables)
    fit.residuals = claim(arena, m)
    fit.centre = claim(arena, is_fit * variables)
    fit.centre_values = claim(arena, is_fit * width)
    fit.centre_residuals = claim(arena, m)
    fit.jacobian = claim(arena, is_fit * n, m)
    fit.noise = claim(arena, is_fit)
    fit.errors = claim(arena, is_fit * n)
    fit.normals = claim(arena, is_fit * len(limits.source), n)
    if not arena.measuring:
        fill(fit.design, nan)
        fill(fit.centre, nan)


@kernel
def keep_residuals(fit: Fit, design: Vector, residuals: Vector, is_repeat: bool) -> None:
    """Those of the best design."""
    fit.repeats = (fit.repeats * are_equal(design, fit.design) + 1) * is_repeat
    copy(design, fit.design)
    mix(1.0 / max(1, fit.repeats), residuals, fit.residuals)
