"""Failures that are not the design's fault: `retries`, and a server that is down."""

import pickle
from collections import Counter

import numba
import numpy as np
import pytest
from support import METHODS, assert_same_run

import fastq

BOX = [(-5, 5)] * 2
GRID = [fastq.Integer(0, 11)] * 2


class Server:
    """The calls from `down` to `up` fail."""

    def __init__(self, down, up=np.inf, value=lambda x: x @ x):
        self.down, self.up, self.value, self.calls = down, up, value, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        if self.down < len(self.calls) <= self.up:
            raise ConnectionError("no licence")
        return self.value(x)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_an_outage_stops_the_run_and_a_resumed_one_tries_again(method, asynchronous, tmp_path):
    same = {"method": method, "maxfev": 500, "on_error": "skip", "asynchronous": asynchronous}
    same |= {"rng": 0, "checkpoint": tmp_path / "run"}
    same["options"] = {} if method == "auto" else {"population": 10}
    result = fastq.minimize(server := Server(20), BOX, **same)
    assert (result.status, result.success) == (8, False) and "outage" in result.message
    assert 30 < result.nfev == len(server.calls) < 120 and fastq.load(tmp_path / "run").status == 8
    lost, server.up = set(server.calls[20:]) - set(server.calls[:20]), result.nfev
    resumed = fastq.minimize(server, BOX, **same)
    assert resumed.status == 3 and len(resumed.evaluations) == len(server.calls) == 500
    assert lost <= set(server.calls[result.nfev :])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("through_known", [False, True])
def test_a_grid_is_finished_after_an_outage(through_known, tmp_path):
    same = {"on_error": "skip", "rng": 0, "maxfev": 1000}
    result = fastq.minimize(server := Server(20), GRID, checkpoint=tmp_path / "run", **same)
    assert result.status == 8
    server.up = result.nfev
    same |= {"known": result} if through_known else {"checkpoint": tmp_path / "run"}
    assert fastq.minimize(server, GRID, **same).status == 2
    assert len({*server.calls[:20], *server.calls[server.up :]}) == 144


@pytest.mark.parametrize("kind", ["fit", "front"])
def test_fits_and_fronts_see_an_outage(kind):
    solve, more = (fastq.least_squares, {}) if kind == "fit" else (fastq.pareto, {"n_obj": 2})
    server = Server(20, value=lambda x: np.cos(x) + 2)
    result = solve(server, BOX, maxfev=500, on_error="skip", rng=0, **more)
    assert result.status == 8 and result.nfev < 150


@pytest.mark.parametrize("singly", [False, True])
def test_an_optimizer_sees_an_outage_and_goes_on_once_loaded(singly):
    def drive(optimizer, value):
        while not optimizer.done:
            optimizer.tell([value(x) for x in optimizer.ask(3 if singly else None)])
        return optimizer.result()

    told = iter(range(1000))
    optimizer = fastq.Optimizer(BOX, maxfev=400, rng=0)
    result = drive(optimizer, lambda x: x @ x if next(told) < 20 else np.nan)
    assert result.status == 8 and result.nfev < 100
    assert drive(pickle.loads(pickle.dumps(optimizer)), lambda x: x @ x).nfev == 400


@pytest.mark.parametrize("seed", range(5))
def test_bad_designs_and_flaky_jobs_are_no_outage(seed):
    luck, same = np.random.default_rng(seed), {"maxfev": 1000, "rng": seed}
    assert fastq.minimize(lambda x: x @ x if x[0] > 4 else np.nan, BOX, **same).status == 3
    assert (
        fastq.minimize(lambda x: x @ x if luck.random() < 0.5 else np.nan, BOX, **same).status == 3
    )


class Flaky:
    """Some designs fail `times` times before they work."""

    def __init__(self, times, value=lambda x: x @ x):
        self.times, self.value, self.tries = times, value, Counter()

    def __call__(self, x):
        self.tries[tuple(x)] += 1
        if hash(tuple(x)) % 3 == 0 and self.tries[tuple(x)] <= self.times:
            raise OSError("the node is gone")
        return self.value(x)


@pytest.mark.parametrize("way", [{}, {"workers": map}, {"asynchronous": True}, {"method": "qpso"}])
@pytest.mark.parametrize("saved", [False, True])
def test_each_retry_is_counted_and_only_the_last_raises(way, saved, tmp_path):
    same = way | {"maxfev": 400, "rng": 0, "noisy": False}
    same["checkpoint"] = tmp_path / "run" if saved else None
    result = fastq.minimize(flaky := Flaky(2), BOX, retries=2, **same)
    assert result.nfev == flaky.tries.total() == len(result.evaluations) == 400
    failed = result.evaluations[result.evaluations["error"] != ""]
    assert result.nfailed == len(failed) > 100
    assert sum(flaky.tries[x] < 3 for x in set(failed[["x0", "x1"]].tolist())) < 20  # at the end
    if saved:
        assert len(fastq.load(tmp_path / "run").evaluations) == 400
        (tmp_path / "run").unlink()
    with pytest.raises(OSError, match="node") as raised:
        fastq.minimize(flaky := Flaky(2), BOX, retries=1, **same)
    assert max(flaky.tries.values()) == 2 and raised.value.result.nfailed


def test_the_method_sees_only_the_try_that_worked():
    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 0.1])

    same = {"x0": [-1.2, 1], "rng": 0, "noisy": False, "maxiter": 15}
    expected = fastq.least_squares(residuals, BOX, **same)
    result = fastq.least_squares(Flaky(1, residuals), BOX, retries=1, **same)
    assert result.x.tolist() == expected.x.tolist()
    assert result.nfev == expected.nfev + result.nfailed > expected.nfev


def steep(x):
    if x[0] > 2:
        raise ValueError("too steep")
    return x[0] * x[0] + x[1] * x[1]


def test_retries_in_compiled_code():
    same = {"retries": 1, "on_error": "skip", "maxfev": 400, "rng": 0}
    expected = fastq.minimize(steep, BOX, **same)
    assert_same_run(fastq.minimize(numba.njit(steep), BOX, **same), expected)
    assert expected.nfailed > 2


@pytest.mark.parametrize("method", ["auto", "qpso"])
@pytest.mark.parametrize("singly", [False, True])
def test_an_optimizer_asks_again_for_what_failed(method, singly):
    optimizer, tries = fastq.Optimizer(GRID, method=method, retries=2, maxfev=90, rng=0), Counter()
    while not optimizer.done:
        designs = optimizer.ask(2 if singly else None)
        tries.update(map(tuple, designs))
        optimizer.tell([np.nan if x[0] % 3 == 1 else x @ x for x in designs])
        optimizer = pickle.loads(pickle.dumps(optimizer)) if tries.total() % 7 == 0 else optimizer
    counts = [count for x, count in tries.items() if x[0] % 3 == 1]
    assert Counter(counts).most_common(1)[0][0] == 3 and optimizer.result().nfev == 90
