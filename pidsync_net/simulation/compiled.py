"""The kernel, the core and a plant, compiled by numba (the `fast` extra)."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, get_type_hints

import numba
import numpy as np

from pidsync_net.core import law, tick
from pidsync_net.core.tables import Tables
from pidsync_net.models.codegen import PlantFunctions, load
from pidsync_net.models.expression import FUNCTIONS, sign
from pidsync_net.simulation.kernel import run_ticks

# Dividing by zero must give infinity, which ends the run as diverged, and not raise.
_compile = numba.njit(error_model="numpy")


@cache
def compiled_kernel() -> Callable[..., tuple[int, int, int]]:
    register = numba.extending.register_jitable(error_model="numpy", forceinline=True)
    for module in (law, tick):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register(function)
    kernel: Callable[..., tuple[int, int, int]] = _compile(run_ticks)
    return kernel


@cache
def compiled_plant(source: str) -> PlantFunctions:
    return PlantFunctions(*map(_compile, load(source, FUNCTIONS | {"sign": _compile(sign)})))


def as_arrays(net: Tables) -> Tables:
    kinds = {list[int]: np.int64, list[float]: np.float64}
    fields: dict[str, Any] = {
        name: np.array(getattr(net, name), dtype=kinds[hint])
        for name, hint in get_type_hints(Tables).items()
        if hint in kinds
    }
    return net._replace(**fields)
