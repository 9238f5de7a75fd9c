"""The coordinates of open and very wide ranges."""

import numpy as np
import pytest

import fastq
from fastq._problem.domain import Domain
from fastq.kernels.engine.space import CHARTED, just_inside, own_size, slope

CHARTS = [
    ((None, None), 0),
    ((None, None), -3e7),
    ((None, None), 1e-9),
    ((0, None), 2),
    ((-np.inf, 5), 1),
    ((0, 1e9), 2),
    ((0, 1), 1e-9),
    ((-1e20, 1e20), 0),
    ((-1e8, 1e8), None),
    ((-1e9, 0), None),
    ((-1e300, 1e300), None),
]


def values_of(domain, u):
    return domain.designs(np.reshape(u, (-1, 1)))[:, 0]


@pytest.mark.parametrize(("pair", "x0"), CHARTS)
def test_a_chart_is_smooth_and_has_an_inverse(pair, x0):
    domain = Domain([pair]).around(x0)
    space, u = domain.space, np.linspace(0, 1, 2001)
    x = values_of(domain, u)
    assert space.kind[0] == CHARTED and np.all(np.diff(x) > 0)
    assert (x[0], x[-1]) == (space.lower[0], space.upper[0])
    assert x[0] < just_inside(space, 0, 0) < x[1] and x[-2] < just_inside(space, 0, 1) < x[-1]
    np.testing.assert_allclose(domain.nearest_point(x[:, None])[:, 0], u, atol=1e-14)
    if space.upper[0] < 1e100:
        u, x = u[1:-1], x[1:-1]
        slopes = [slope(space, 0, np.array([value])) for value in x]
        differences = (values_of(domain, u + 1e-9) - values_of(domain, u - 1e-9)) / 2e-9
        np.testing.assert_allclose(slopes, differences, rtol=1e-4)
        sizes = [own_size(space, 0, at) for at in u]
        np.testing.assert_allclose(sizes, np.minimum(1, np.abs(x) / slopes), atol=1e-12)


@pytest.mark.parametrize(("pair", "x0"), CHARTS)
def test_values_of_the_variables_own_size_are_resolved(pair, x0):
    domain, value = Domain([pair]).around(x0), 1.3 * x0 if x0 else -1.3
    assert values_of(domain, domain.nearest_point([value])) == pytest.approx(
        value, rel=2e-13, abs=0
    )


@pytest.mark.parametrize(
    ("pair", "x0", "least", "most"),
    [((None, None), 1, 0.85, 0.95), ((0, 1e9), 1, 0.4, 0.5), ((-1e8, 1e8), None, 0.01, 0.04)],
)
def test_how_much_of_the_coordinate_is_near(pair, x0, least, most):
    x = values_of(Domain([pair]).around(x0), np.linspace(0, 1, 1001))
    assert least < np.mean(np.abs(x) < 1000) < most


def test_ordinary_boxes_stay_linear():
    for pair, x0 in [((0, 1e9), None), ((0, 1e9), 1e6), ((-600, 600), 1e-17), ((-1e4, 1e4), 0)]:
        assert Domain([pair]).around(x0).space.plain
    for name in fastq.problems.names():
        problem = fastq.problems.get(name)
        assert CHARTED not in problem._around(None)._domain.space.kind


def test_an_open_side_needs_x0():
    problem = fastq.Problem(lambda a, b: a + b, {"a": (0, 1), "b": (0, None)})
    with pytest.raises(ValueError, match=r"bounds\['b'\].*x0"):
        problem._around(None)
    assert problem._around([[0, 2], [1, 3]])._domain.space.upper[1] == pytest.approx(2e20)


def test_open_whole_numbers():
    domain = Domain([fastq.Integer(0, None)]).around([5])
    wanted = np.array([0.0, 1, 5, 6, 1000, 10**9, 10**9 + 1])
    assert np.array_equal(values_of(domain, domain.nearest_point(wanted[:, None])), wanted)
    assert np.median(values_of(domain, np.linspace(0, 1, 101))) < 50
