"""The ways to evaluate a batch of designs, and the choice among them."""

from typing import Any

from .._checks import whole_number
from .base import Evaluator, Failures
from .compiled import CompiledEvaluator, is_compiled
from .model import Model
from .serial import SerialEvaluator
from .vectorized import VectorizedEvaluator


def choose_evaluator(model: Model, workers: Any, failures: Failures) -> Evaluator:
    threads = whole_number("workers", workers, 1)
    if model.vectorized:
        return VectorizedEvaluator(model, failures)
    if is_compiled(model):
        return CompiledEvaluator(model, failures, threads)
    return SerialEvaluator(model, failures)
