"""Symmetric positive definite systems."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from .vectors import add_scaled, dot, set_diagonal

_LEAST_PIVOT = 1e-15  # of the diagonal entry: below it the pivot is rounding


@kernel(fast=True)
def factorise(matrix: Matrix) -> None:
    """Replace the lower triangle by L, with L L' = matrix. Only that triangle is read."""
    last = len(matrix) - 1
    for j in range(last + 1):
        own = matrix[j]
        own[j] = math.sqrt(max(own[j] - dot(own[:j], own), _LEAST_PIVOT * own[j], 1e-300))
        inverse = 1.0 / own[j]
        for i in range(j + 1, last + 1, 4):  # four rows at once, so that each load serves four sums
            a, b = matrix[i], matrix[min(i + 1, last)]
            c, d = matrix[min(i + 2, last)], matrix[min(i + 3, last)]
            sa, sb, sc, sd = a[j], b[j], c[j], d[j]
            for k in range(j):
                sa, sb = sa - own[k] * a[k], sb - own[k] * b[k]
                sc, sd = sc - own[k] * c[k], sd - own[k] * d[k]
            a[j], b[j], c[j], d[j] = inverse * sa, inverse * sb, inverse * sc, inverse * sd


@kernel
def solve_lower(factor: Matrix, b: Vector) -> None:
    """b = inv(L) b"""
    for i in range(len(factor)):
        b[i] = (b[i] - dot(b[:i], factor[i])) / factor[i, i]


@kernel
def solve_factored(factor: Matrix, b: Vector) -> None:
    """b = inv(L L') b"""
    solve_lower(factor, b)
    for i in range(len(factor) - 1, -1, -1):
        b[i] /= factor[i, i]
        add_scaled(-b[i], factor[i], b[:i])


@kernel
def add_columns(factor: Matrix, columns: Matrix, length: int) -> None:
    """Update L so that L L' gains C C', where C is the first `length` columns, which are lost.

    It goes by Householder's reflections, and so keeps the digits that forming C C' would lose.
    """
    for j in range(len(factor)):
        own, pivot = columns[j, :length], factor[j, j]
        square = dot(own, own)
        if square > 0.0:
            factor[j, j] = math.sqrt(pivot * pivot + square)
            lead = pivot + factor[j, j]
            for k in range(j + 1, len(factor)):
                part = (lead * factor[k, j] + dot(own, columns[k])) / factor[j, j]
                factor[k, j] = part - factor[k, j]
                add_scaled(-part / lead, own, columns[k, :length])


@kernel(fast=True)
def fill_gram(rows: Matrix, length: int, out: Matrix) -> None:
    """The lower triangle of R R', where R is the first `length` columns of `rows`."""
    last = len(out) - 1
    for i in range(0, last + 1, 2):  # in blocks of 2 by 4, so that each load serves several sums
        k = min(i + 1, last)
        u, v = rows[i], rows[k]
        for j in range(0, k + 1, 4):
            j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            a, b, c, d = rows[j], rows[j1], rows[j2], rows[j3]
            ua = ub = uc = ud = va = vb = vc = vd = 0.0
            for t in range(length):
                ua, ub, uc, ud = (
                    ua + u[t] * a[t],
                    ub + u[t] * b[t],
                    uc + u[t] * c[t],
                    ud + u[t] * d[t],
                )
                va, vb, vc, vd = (
                    va + v[t] * a[t],
                    vb + v[t] * b[t],
                    vc + v[t] * c[t],
                    vd + v[t] * d[t],
                )
            out[i, j], out[i, j1], out[i, j2], out[i, j3] = ua, ub, uc, ud
            out[k, j], out[k, j1], out[k, j2], out[k, j3] = va, vb, vc, vd


@kernel
def invert_lower(factor: Matrix, out: Matrix) -> None:
    """out = inv(L)'"""
    set_diagonal(out, 1.0)
    for j in range(len(out)):
        solve_lower(factor, out[j])
