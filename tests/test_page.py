"""The page of `fastq show --html`, and the plots on it."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastq
from fastq._cli import main
from fastq._review.page import page_of

CHECKPOINTS = Path(__file__).with_name("checkpoints")
TIMES = np.linspace(0, 5, 30)


class Page(HTMLParser):
    """Its tags, its text, and the text in its figures."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.drawn = set(), "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert "href" not in dict(attributes)
        if source := dict(attributes).get("src"):
            kind, data = source.split(",")
            assert kind == "data:image/svg+xml;base64"
            self.drawn += map(str.strip, ElementTree.fromstring(base64.b64decode(data)).itertext())

    def handle_data(self, data):
        self.text += f"{data}\n"


def decay(a, k):
    return a * np.exp(-k * TIMES) - 3 * np.exp(-0.7 * TIMES) + 0.01 * np.cos(9 * TIMES)


def test_the_users_text_stays_text(tmp_path):
    name, labels = "<script>$a_$", ["<u>$\\oops$", "钢\x01"]

    def fun(**design):
        if design[name] > 0.8:
            raise RuntimeError(f"<iframe> at {design[name]}")
        return design[name] + labels.index(design["m"]), {"</table><b>": 0.5 - design[name]}

    bounds, run = {name: (0, 1), "m": fastq.Categorical(labels)}, tmp_path / "a&b.fastq"
    fastq.minimize(fun, bounds, n_ineq=1, on_error="skip", maxfev=400, rng=0, checkpoint=run)
    assert main(["show", str(run), "--html", str(tmp_path / "out.html")]) == 0
    page = Page((tmp_path / "out.html").read_text("utf-8"))
    assert not page.tags & {"script", "u", "b", "iframe", "link"}
    for text in name, *labels, "</table><b>", "RuntimeError: <iframe> at", "a&b.fastq", "Failures":
        assert text in page.text
    assert {name, labels[0], "钢", "</table><b>", "failed", "limit"} <= set(page.drawn)


@pytest.mark.parametrize(
    ("name", "heading"),
    [("2-fit", "The residuals"), ("2-front", "The knee"), ("1-qpso", "Convergence")],
)
def test_each_kind_of_checkpoint(name, heading):
    page = Page(page_of(fastq.load(CHECKPOINTS / f"format{name}.fastq"), name))
    assert heading in page.text and "evaluations" in page.drawn


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("count", [0, 3])
def test_a_run_without_a_value(n_obj, count):
    optimizer = fastq.Optimizer({"a": (0, 1), "m": fastq.Categorical([*"xy"])}, n_obj=n_obj)
    if count:
        optimizer.tell(np.full((count, n_obj), np.nan).squeeze(), x=optimizer.ask(count))
    assert f"{count} evaluations" in Page(page_of(optimizer.result(), "run")).text


def test_a_long_run_makes_a_small_page():
    settings = {"method": "qpso", "options": {"population": 1000}, "vectorized": True, "rng": 0}
    result = fastq.minimize(lambda x: (x * x).sum(0), [(-1, 2)] * 2, maxfev=100_000, **settings)
    source = page_of(result, "run")
    assert len(source) < 300_000 and "of the 100,000 evaluations" in source


def test_a_problem_file_stands_for_its_checkpoint(tmp_path, capsys):
    (file := tmp_path / "arm.toml").write_text('minimize = "kg"\n[variables]\na = [0, 1]\n')
    settings = {"maxfev": 5, "expensive": False, "checkpoint": tmp_path / "arm.fastq"}
    fastq.minimize(lambda a: {"kg": a}, {"a": (0, 1)}, objective="kg", **settings)
    assert main(["show", str(file)]) == 0 and "5 evaluations" in capsys.readouterr().out


def test_the_run_is_not_overwritten(tmp_path, capsys):
    run = tmp_path / "run"
    fastq.minimize(lambda x: x[0], [(0, 1)], maxfev=5, expensive=False, checkpoint=run)
    assert main(["show", str(run), "--html", str(run)]) != 0
    assert "the run itself" in capsys.readouterr().err and fastq.load(run).nfev == 5


@pytest.mark.parametrize(
    ("k", "scale"), [((0, 10), "linear"), ((0, 1e9), "log"), (fastq.Real(0.1, 9, log=True), "log")]
)
def test_the_axis_of_a_fits_parameter(k, scale):
    fit = fastq.least_squares(decay, {"a": (0, 10), "k": k}, x0=[1, 1], maxfev=1000, rng=0)
    ax = fastq.plot.evaluations(fit, "k", ax=Figure().subplots())
    assert ax.get_xscale() == scale and (scale == "linear" or ax.get_xlim()[0] > 1e-4)


def test_plots_of_named_outputs():
    def fun(a):
        return {"cost": a, "gain": a**0.5}

    best = fastq.maximize(fun, {"a": (0, 1)}, objective="gain", maxfev=400, rng=0)
    assert "gain" in fastq.plot.convergence(best, ax=Figure().subplots()).get_ylabel()
    assert "gain" in fastq.plot.evaluations(best, "a", ax=Figure().subplots()).get_ylabel()
    front = fastq.pareto(
        fun, {"a": (0, 1)}, objective={"gain": "max", "cost": "min"}, maxfev=400, rng=0
    )
    stairs = fastq.plot.front(front, ax=Figure().subplots()).lines[1]
    assert (np.diff(stairs.get_xdata()) < 0).all()  # from the best gain to the worst
