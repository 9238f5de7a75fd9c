"""Studies, and pictures."""

import csv
import json

import matplotlib
import numpy as np
import pytest
from scipy import stats
from support import assert_same_run

import fastq
from fastq import plot

matplotlib.use("agg")


@pytest.fixture(scope="module")
def study():
    methods = {
        "auto": "auto",
        "small": {"method": "rga", "options": {"population": 9}},
        "pso": "pso",
    }
    return fastq.study.run(methods, ["g09", "g05"], 8, maxfev=600)


def test_summary(study):
    rows = {(row["problem"], row["method"]): row for row in study.summary()}
    problem = fastq.problems.get("g09")
    runs = [fastq.minimize(problem, method="pso", maxfev=600, rng=k) for k in range(8)]
    for run, ours in zip(runs, study.results["g09", "pso"]):
        assert_same_run(ours, run)
    values = [run.fun for run in runs]
    expected = min(values), np.median(values), np.mean(values), max(values), np.std(values, ddof=1)
    assert list(rows["g09", "pso"].values())[2:] == [*expected, 1, 0, None]
    assert list(rows["g05", "pso"].values())[2:] == [np.inf, np.inf, None, np.inf, None, 0, 0, None]
    assert rows["g09", "auto"]["success_rate"] == 1 and rows["g09", "auto"]["nfev_to_success"] < 300


def test_wilcoxon(study):
    rows = {(row["problem"], row["first"], row["second"]): row for row in study.wilcoxon()}
    runs = [study.results["g09", name] for name in ("small", "pso")]
    values = [[run.fun if run.feasible else np.inf for run in some] for some in runs]
    assert rows["g09", "small", "pso"]["p"] == stats.wilcoxon(*values).pvalue
    assert rows["g05", "auto", "pso"]["better"] == "auto"
    assert rows["g05", "small", "pso"]["p"] == 1


def test_output(study, tmp_path):
    study.to_csv(tmp_path / "a.csv")
    with open(tmp_path / "a.csv") as file:
        assert float(next(csv.DictReader(file))["best"]) == study.summary()[0]["best"]
    content = json.loads(study.to_json(), parse_constant=pytest.fail)
    assert len(content["runs"]) == 48 and "| g05 " in study.table()


def test_python_problems_go_to_processes():
    problem = fastq.Problem(lambda x: x[0] ** 2, [(-1, 2)], best_f=0)
    found = fastq.study.run("auto", problem, [3, 4], stop_at_success=True, workers=2)
    assert [run.status for run in found.results["problem 1", "auto"]] == [1, 1]
    with pytest.raises(TypeError, match="'rng'"):
        fastq.study.run("auto", problem, rng=1)


def test_convergence(study):
    ax = plot.convergence(study, "g09")
    assert [line.get_label() for line in ax.lines] == study.methods and len(ax.collections) == 3
    ends = [run.fun - study.problems["g09"].best_f for run in study.results["g09", "pso"]]
    assert ax.lines[2].get_ydata()[-1] in sorted(ends)[3:5]
    with pytest.raises(TypeError, match="'g09', 'g05'"):
        plot.convergence(study)


@pytest.mark.parametrize(("name", "greyed"), [("g24", True), ("g11", False)])
def test_landscape(name, greyed):
    flow = fastq.flow(fastq.problems.get(name), x0=[0.5, 0.9])
    ax = plot.landscape(name, swarm=[[0, 1]], trajectories=[flow], resolution=15)
    np.testing.assert_equal(ax.lines[0].get_xydata(), flow.trajectory)
    assert ("infeasible" in ax.get_legend_handles_labels()[1]) == greyed
    ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="two variables"):
        plot.landscape("g01")


def test_text_stays_text_in_a_spreadsheet():
    found = fastq.study.run({"=1+1": "auto"}, ["g06"], seeds=1, maxfev=300)
    assert found.to_csv().splitlines()[1].startswith("g06,'=1+1,-")


def test_plots_of_one_run():
    from matplotlib.figure import Figure

    def draw(search, fun):
        result = search(fun, {"a": (-2, 2), "b": (-2, 2)}, method="qpso", maxfev=2000, rng=0)
        return result, fastq.plot.convergence(result, ax=Figure().subplots())

    result, ax = draw(fastq.minimize, lambda a, b: a * a + b * b)
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_ydata()[:-1].tolist() == result.history["fun"].tolist()
    result, ax = draw(fastq.maximize, lambda a, b: 5 - a * a - b * b)
    assert ax.get_yscale() == "log" and "below the best" in ax.get_ylabel()
    ax = fastq.plot.evaluations(result, "b", ax=Figure().subplots())
    assert ax.lines[0].get_xdata().tolist() == result.evaluations["b"].tolist()
    with pytest.raises(ValueError, match="record=True"):
        fastq.plot.evaluations(fastq.minimize(fastq.problems.get("g06"), maxfev=5))


def test_the_best_value_is_not_drawn_as_a_gap_that_remains():
    from matplotlib.figure import Figure

    result = fastq.maximize(lambda x: 5 - x[0] ** 4 - x[1] ** 4, [(-1, 2)] * 2, maxfev=900, rng=0)
    ax = fastq.plot.convergence(result, ax=Figure().subplots())
    steps, star = ax.lines
    assert ax.get_yscale() == "log" and star.get_marker() == "*"
    assert steps.get_xdata()[-1] == star.get_xdata()[0] == result.history["nfev"][-1] < 900


def test_the_best_label_is_drawn_among_the_labels():
    from matplotlib.figure import Figure

    result = fastq.minimize(lambda x: x[1] - x[0], [fastq.Categorical([10, 20, 30]), (0, 1)], rng=0)
    ax = fastq.plot.evaluations(result, "x0", ax=Figure().subplots())
    assert ax.lines[-1].get_xdata().tolist() == [30]
