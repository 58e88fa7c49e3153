"""A decay rate, with how it was found and what else that showed."""

import math
import sys
from typing import Literal, NamedTuple

# In 1/s. A slower change is none.
NEUTRAL = 1e-7
_COMMON_SHARE = 0.3

Basis = Literal["modes", "free trajectory", "whole loop", "runs", "average links", "typical link"]


class Decay(NamedTuple):
    """The error goes like exp(-rate·t), and the agents' common motion like exp(common_growth·t).

    `is_settled`: more effort would not change it. `is_common`: the slowest part of the error is
    common motion that leaks into it. `is_driven`: an agent that hears nobody keeps moving.
    `has_seen_slowest`: runs were long enough for the faster parts to die out.
    """

    rate: float
    basis: Basis
    is_exact: bool = False
    is_settled: bool = True
    common_growth: float = 0.0
    is_common: bool = False
    is_driven: bool = False
    has_seen_slowest: bool = True


def fastest_rate(period: float) -> float:
    """A deadbeat loop's: in one tick, its error falls to what rounding leaves."""
    return -math.log(sys.float_info.epsilon) / period


def is_mostly_common(error: float, size: float) -> bool:
    """From the norms of a motion's error and of its states."""
    return error < _COMMON_SHARE * size
