"""The random numbers, and the quantum position update."""

import platform
import re

import numba
import numpy as np
import pytest
from scipy import stats

from fastq.kernels.compiler.decorator import kernel
from fastq.kernels.compiler.threads import Team
from fastq.kernels.numerics import random
from fastq.kernels.operators import quantum
from workloads import numpy_kernels
from workloads.kernels import QuantumUpdate


def moved(x, own, leader, mean, beta, least_u=0.0, reflects=False, shape=(4001, 25)):
    positions, bests = np.full(shape, x), np.full(shape, own)
    leaders, means = np.full(shape[1], leader), np.full(shape[1], mean)
    stream = random.Stream(counter=3)
    quantum.quantum_move(Team(), stream, positions, bests, leaders, means, beta, least_u, reflects)
    return positions


def fits(sample, *distribution):
    return stats.kstest(np.ravel(sample), *distribution).pvalue > 1e-3


@pytest.mark.parametrize("shape", [(4001, 25), (100_000, 1), (77, 1301)])
def test_the_jump_is_laplace(shape):
    jumps = (moved(0.51, 0.5, 0.5, 0.5, 0.8, shape=shape) - 0.5) / (0.8 * 0.01)
    assert fits(jumps, stats.laplace.cdf)
    assert np.mean(abs(jumps) > 6) == pytest.approx(np.exp(-6), rel=0.25)
    flat = jumps.ravel()
    for lag in (1, 2, 8, 25, 200):
        assert abs(stats.spearmanr(flat[lag:], flat[:-lag]).statistic) < 0.012
        assert abs(stats.spearmanr(abs(flat[lag:]), abs(flat[:-lag])).statistic) < 0.012


def test_the_attractor_is_uniform_and_independent_of_the_jump():
    weights = moved(0.5, 0.6, 0.4, 0.5, 1.0)
    assert fits(weights, stats.uniform(0.4, 0.2).cdf)
    jumps = moved(0.51, 0.5, 0.5, 0.5, 1.0) - 0.5  # from the same random numbers
    assert abs(stats.spearmanr(weights.ravel(), abs(jumps).ravel()).statistic) < 0.012


def test_a_least_u_shortens_the_jumps():
    lengths = abs(moved(0.51, 0.5, 0.5, 0.5, 1.0, least_u=0.4) - 0.5) / 0.01
    assert fits(np.exp(-lengths), stats.uniform(0.4, 0.6).cdf)


def test_clipping_and_reflection():
    free = moved(0.51, 0.5, 0.5, 0.5, 1.0) - 0.5 + 0.99
    np.testing.assert_allclose(moved(0.51, 0.99, 0.99, 0.5, 1.0), free.clip(0, 1))
    np.testing.assert_allclose(moved(0.51, 0.99, 0.99, 0.5, 1.0, 0.0, True), 1 - abs(1 - free))


def test_against_numpy():
    ours, plain = QuantumUpdate(3000, 7), QuantumUpdate(3000, 7)
    steps = ours.run() - ours.bests, numpy_kernels.quantum_update(plain) - plain.bests
    assert stats.ks_2samp(*map(np.ravel, steps)).pvalue > 1e-3


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.skipif(numba.config.BOUNDSCHECK, reason="bounds checks prevent it")
def test_vector_instructions(monkeypatch):
    fresh = kernel(quantum.quantum_move.py_func)
    fresh._has_cache = True  # cached code cannot be inspected
    monkeypatch.setattr(quantum, "quantum_move", fresh)
    moved(0.5, 0.5, 0.5, 0.5, 1.0)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    functions = re.split(r"\n(?=_ZN\S+:)", assembly)
    for name, packed in (("fill_halves", "pmul"), ("_draw", "cvtdq2ps"), ("_land", "maxpd")):
        assert any(name in code.partition("\n")[0] and packed in code for code in functions)
    assert not re.search(r"NRT_MemInfo_alloc|malloc|\blogf?\b", assembly)


def test_uniform_and_normal_numbers():
    stream, uniform, normal = random.Stream(counter=1), np.empty((1000, 100)), np.empty(100_000)
    random.fill_uniform(stream, uniform)
    random.fill_normal(stream, normal)
    assert fits(uniform, stats.uniform.cdf)
    assert fits(normal, stats.norm.cdf)
    assert np.mean(abs(normal) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.2)
