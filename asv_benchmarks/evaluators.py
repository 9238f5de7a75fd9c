"""The same run through each way of evaluating."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import fastq
from workloads.cheap import BOX, SIXTY, python_rosenbrock, rosenbrock, vectorized_rosenbrock

_SAME = {"method": "qpso", "options": SIXTY, "maxfev": 6000, "rng": 0}
_minimize = partial(fastq.minimize, bounds=BOX, **_SAME)


def _executor(asynchronous: bool = False) -> None:
    with ThreadPoolExecutor(2) as executor:
        _minimize(python_rosenbrock, workers=executor, asynchronous=asynchronous)


def _ask_and_tell() -> None:
    optimizer = fastq.Optimizer(BOX, **_SAME)
    while not optimizer.done:
        optimizer.tell(vectorized_rosenbrock(optimizer.ask().T))


def _one_by_one() -> None:
    optimizer = fastq.Optimizer(BOX, **_SAME)
    while not optimizer.done:
        designs = optimizer.ask(1)
        optimizer.tell(vectorized_rosenbrock(designs.T), x=designs)


def _checkpoint() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _minimize(python_rosenbrock, checkpoint=f"{folder}/run")


_WAYS = {
    "njit": partial(_minimize, rosenbrock),
    "threads": partial(_minimize, rosenbrock, workers=2),
    "C pointer": partial(fastq.minimize, fastq.problems.get("rosenbrock_30"), **_SAME),
    "Python": partial(_minimize, python_rosenbrock),
    "Python, unrecorded": partial(_minimize, python_rosenbrock, record=False),
    "vectorised": partial(_minimize, vectorized_rosenbrock, vectorized=True),
    "processes": partial(_minimize, lambda x: x @ x, workers=2),
    "Executor": _executor,
    "asynchronous": partial(_executor, True),
    "ask and tell": _ask_and_tell,
    "one by one": _one_by_one,
    "checkpoint": _checkpoint,
    "minimize_many": partial(fastq.minimize_many, rosenbrock, BOX, [()] * 20, **_SAME),
}


class Evaluators:
    params = (list(_WAYS),)
    param_names = ("evaluator",)
    timeout = 300

    def setup(self, evaluator: str) -> None:
        _WAYS[evaluator]()

    def time_6000_evaluations(self, evaluator: str) -> None:
        _WAYS[evaluator]()
