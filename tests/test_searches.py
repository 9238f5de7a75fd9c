"""The contract of `kernels.auto.registry`, which every search keeps when it runs alone."""

import numpy as np
import pytest
from support import Recorder

import fastq
from fastq import Categorical, Integer
from fastq.kernels.auto.parts import PARTS
from fastq.kernels.auto.registry import SEARCHES
from fastq.kernels.engine.link import MOST_ENTRIES
from workloads import ablated, generated

NAMES = [search.name for search in SEARCHES]
MIXED = [(-5, 5), (-5, 5), Integer(-9, 9), Integer(0, 3), Categorical(range(3))]
WHOLE = [Integer(-5, 5)] * 3 + [Integer(0, 3), Categorical(range(3))]
BEST = np.array([1.3, -2.2, 4, 1, 2])
SAMPLE = 16  # of five variables
#: They find out about noise or derivatives, and leave the searching to others.
NO_SEARCHING = ("noise", "repeats", "slopes")


def bowl(x):
    return np.sum((x - BEST) ** 2)


def run(name, fun, seed, n_ineq=0, **settings):
    """A search that is on call is given its work here."""

    def alone(state, gate):
        ablated.only(name, *["noise"] * (name in ("repeats", "averaging")))(state, gate)
        state.repeats.table.has_outliers = name == "averaging"
        state.shared.workspace.stalled = name == "slopes"
        if name == "polish":
            incumbent = state.shared.incumbent
            incumbent.has_offer, incumbent.offer[:] = True, [0.3, 0.6, 13.5 / 19, 1.5 / 4, 2.5 / 3]
            incumbent.offer_values[:] = [bowl(np.array([-2, 1, 4, 1, 2])), 0, -12][: gate.width]

    fun = Recorder(fun)
    settings.setdefault("maxiter", 1000)  # alone, a search may run out of new designs
    jac = (lambda x: 2 * (x - BEST)) if name == "slopes" else None
    problem = fastq.Problem(fun, WHOLE if name == "unseen" else MIXED, n_ineq=n_ineq, jac=jac)
    settings["expensive"] = name == "surrogate"
    is_noisy = name in ("noise", "repeats", "averaging")
    result = ablated.solve(problem, alone, seed, noisy=is_noisy, **settings)
    return result, np.array(fun.points)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_it_keeps_the_budget_and_the_domain_where_points_fail(name, asynchronous):
    def fragile(x):
        return np.nan if np.sin(1e3 * x.sum()) > 0.8 else bowl(x), [x[0] - 10]

    result, points = run(name, fragile, 0, 1, maxfev=500, asynchronous=asynchronous)
    assert SAMPLE < len(points) == result.nfev <= 500
    assert (points >= [-5, -5, -9, 0, 0]).all() and (points <= [5, 5, 9, 3, 2]).all()
    assert not (points[:, 2:] % 1).any()
    assert result.fun == pytest.approx(bowl(result.x))


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_decides_the_run(name):
    first, again, other = (run(name, bowl, seed, maxfev=100)[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("name", NAMES)
def test_only_those_that_say_so_repeat_designs(name):
    noise = np.random.default_rng(0)
    fun = (lambda x: bowl(x) + 20 * noise.normal()) if name == "repeats" else bowl
    points = run(name, fun, 0, maxfev=500)[1]
    has_repeats = len(np.unique(points, axis=0)) < len(points)
    assert has_repeats == SEARCHES[NAMES.index(name)].repeats


@pytest.mark.parametrize("name", [name for name in NAMES if name not in NO_SEARCHING])
def test_it_improves_on_the_first_sample(name):
    gains = []
    for seed in range(7):
        result, points = run(name, bowl, seed, maxfev=600)
        gains.append(result.fun / min(map(bowl, points[:SAMPLE])))
    assert np.median(gains) < (1.0 if name == "neighbours" else 0.5)  # those hold the real ones


def test_the_link_has_room_for_every_part_and_a_fits_own():
    assert len(PARTS) < MOST_ENTRIES


def test_no_generated_problem_has_a_feasible_design_below_its_optimum():
    for seed in range(40):
        instance = generated.Instance(generated.draw_kind(seed)._replace(noise="none"), seed)
        _, (_, best, *_), _ = instance._args
        f, rows = generated._truth(best, *instance._args)
        assert f == 0 and not rows.any()
        result = fastq.minimize(instance.problem, x0=instance.x0, maxfev=300, rng=seed)
        assert not result.feasible or result.fun > 7 - 1e-5
