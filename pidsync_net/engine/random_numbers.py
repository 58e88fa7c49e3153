"""Random numbers as a function of keys and a counter, so that no engine or order changes them."""

import math


def scramble(word: int) -> int:
    """A bijection of 32-bit words. No product passes 2^63, so Python and numba agree."""
    word = (word ^ word >> 16) * 0x21F0AAAD & 0xFFFFFFFF
    word = (word ^ word >> 15) * 0x735A2D97 & 0xFFFFFFFF
    return word ^ word >> 15


def uniform(keys: list[int], owner: int, tick: int, purpose: int) -> float:
    """On [0, 1), and independent for each owner, tick and purpose. An owner has two keys."""
    word = scramble(tick ^ keys[2 * owner]) ^ keys[2 * owner + 1]
    return scramble(word ^ purpose) / 4294967296.0


def normal(keys: list[int], owner: int, tick: int, index: int) -> float:
    """By Box and Muller's method."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(keys, owner, tick, scramble(2 * index + 1))))
    return radius * math.cos(2.0 * math.pi * uniform(keys, owner, tick, scramble(2 * index + 2)))
