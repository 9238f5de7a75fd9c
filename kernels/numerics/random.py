"""Random numbers, from the SplitMix64 generator of Steele, Lea and Flood (2014).

Word k of a stream is a hash of a counter, so a loop can compute its own words: it vectorises, and
its result does not depend on how it is divided among threads. numba vectorises neither `log` nor
the trigonometric functions, so the transforms use short single-precision polynomials.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64

from ..compiler.decorator import kernel
from ..compiler.intrinsics import bits_of_single, scramble, single_from_bits
from ..compiler.struct import Indices, Matrix, Struct, Vector

_INCREMENT = uint64(0x9E3779B97F4A7C15)
_QUARTER_TURN = float32(math.pi / 2)
# log2(1 + t) - t = t (1 - t) (A + B t + C t^2) for 0 <= t <= 1, to 1.2e-4. The terms below are its
# powers of t, for t in units of 2^-23.
_A, _B, _C = 0.4380733, -0.2366934, 0.0803073
_L1, _L2, _L3, _L4 = (
    float32(c * 2.0 ** (-23 * k)) for k, c in enumerate((_A, _B - _A, _C - _B, -_C), 1)
)


class Stream(Struct):
    counter: int


@kernel(inline=True)
def word(key: Any, index: int) -> uint64:
    """Word `index` of the block of random words that `key` names."""
    z = uint64(key) + uint64(index) * _INCREMENT
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@kernel
def fill_halves(seed: uint64, out: Any) -> None:
    """Stretch one random word into 32-bit integers, since few processors multiply vectors of
    64-bit ones. The hash is Wellons's `lowbias32`, with half of the word mixed in midway."""
    counter, salt = uint32(seed), uint32(seed >> uint64(32))
    for j in range(len(out)):
        z = scramble(counter, 16, 0x7FEB352D)
        out[j] = scramble(scramble(uint32(z ^ salt), 15, 0x846CA68B), 16, 1)
        counter = uint32(counter + uint32(0x9E3779B9))


@kernel
def take(stream: Stream, count: int) -> int:
    """The key to the next `count` words of the stream."""
    key = stream.counter
    stream.counter = int(np.int64(uint64(key) + uint64(count) * _INCREMENT))
    return key


@kernel(inline=True)
def to_unit(bits: uint64) -> float:
    """A word as a uniform number in [0, 1)."""
    return float(np.int64(bits >> uint64(11))) * 2.0**-53


@kernel(inline=True)
def weight_of(bits: uint64) -> float32:
    """The high 24 bits of a word as a uniform number in [0, 1)."""
    return float32(int32(bits >> uint64(40))) * float32(2.0**-24)


@kernel(inline=True)
def tail_of(bits: uint64) -> float32:
    """Bits 0 to 30 of a word as a uniform number in (0, 1]."""
    return (float32(int32(bits & uint64(0x7FFFFFFF))) + float32(0.5)) * float32(2.0**-31)


@kernel(inline=True)
def with_sign_of(bits: Any, value: float32) -> float32:
    """`value`, negated if bit 31 of the word is set."""
    return single_from_bits(uint32(bits_of_single(value) ^ uint32(bits & uint64(0x80000000))))


@kernel(inline=True, fast=True)
def scaled_log2(factor: float32, u: float32, power: int) -> float32:
    """factor * log2(u / 2^power), for u > 0. Read as an integer, u is nearly its own logarithm."""
    bits = int32(bits_of_single(u))
    t = float32(int32(bits & 0x7FFFFF))
    rest = factor * _L1 + t * (factor * _L2 + t * (factor * _L3 + t * (factor * _L4)))
    return float32(int32(bits - ((127 + power) << 23))) * (factor * float32(2.0**-23)) + t * rest


@kernel
def uniform(stream: Stream) -> float:
    """A uniform number in [0, 1)."""
    return to_unit(word(take(stream, 1), 0))


@kernel
def below(stream: Stream, count: int) -> int:
    """One of 0, 1, ..., count - 1."""
    return int(uniform(stream) * count)


@kernel
def normal(stream: Stream) -> float:
    """A standard normal number."""
    return float(_normals_of(word(take(stream, 1), 0))[0])


@kernel(inline=True, fast=True)
def _normals_of(bits: uint64) -> tuple[float32, float32]:
    """Box and Muller's transform, with the angle in a quarter turn and random signs."""
    radius = np.sqrt(abs(scaled_log2(float32(2 * math.log(2)), tail_of(bits), 0)))
    angle = weight_of(bits) * _QUARTER_TURN
    first, second = radius * _sine(angle), radius * _sine(_QUARTER_TURN - angle)
    return with_sign_of(bits, first), with_sign_of(bits >> uint64(1), second)


@kernel(inline=True, fast=True)
def _sine(angle: float32) -> float32:
    square = angle * angle
    sine = float32(1 / 362880) - square * float32(1 / 39916800)
    sine = float32(1 / 120) - square * (float32(1 / 5040) - square * sine)
    return angle * (float32(1) - square * (float32(1 / 6) - square * sine))


@kernel(fast=True)
def fill_normal(stream: Stream, out: Vector) -> None:
    half = (len(out) + 1) // 2
    key, first, second = take(stream, half), out[:half], out[len(out) - half :]
    for j in range(half):
        first[j], second[j] = _normals_of(word(key, j))


@kernel
def fill_uniform(stream: Stream, out: Matrix) -> None:
    rows, n = out.shape
    key = take(stream, rows * n)
    for i in range(rows):
        for j in range(n):
            out[i, j] = to_unit(word(key, i * n + j))


@kernel
def fill_permutation(stream: Stream, out: Indices) -> None:
    """0, 1, ..., len(out) - 1 in random order."""
    for i in range(len(out)):
        other = below(stream, i + 1)
        out[i] = out[other]
        out[other] = i
