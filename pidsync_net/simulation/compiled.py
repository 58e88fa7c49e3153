"""The kernel, the core and a plant, compiled by numba (the `fast` extra).

The kernel is slow to compile, so it calls the plant through pointers. It is then the
same for every scenario, and numba keeps it on disk.
"""

import hashlib
import inspect
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_type_hints

import numba
import numpy as np

from pidsync_net.core import barrier, chance, drive, integrals, law, links, reference, tables, tick
from pidsync_net.models.codegen import PlantFunctions, load
from pidsync_net.models.expression import FUNCTIONS, sign
from pidsync_net.simulation import kernel

# Dividing by zero must give infinity, which ends the run as diverged, and not raise. The core
# allocates nothing, and counting references to its many arrays would take most of its time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_CORE = (barrier, chance, drive, integrals, law, links, reference, tick, kernel)
_DTYPES = {list[int]: np.int64, list[float]: np.float64}


def _numba_type(hint: Any) -> Any:
    if hint in _DTYPES:
        return numba.from_dtype(np.dtype(_DTYPES[hint]))[::1]
    if hint in (None, type(None)):
        return numba.void
    if hint in (int, float, bool):
        return numba.typeof(hint())
    if arguments := get_args(hint):
        parameters, result = arguments
        return numba.types.FunctionType(_numba_type(result)(*map(_numba_type, parameters)))
    return numba.types.NamedTuple([_numba_type(x) for x in get_type_hints(hint).values()], hint)


@cache
def compiled_kernel() -> Callable[..., tuple[int, int, int]]:
    register = numba.extending.register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)
    for module in _CORE:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register(function)
    # numba's cache watches this file alone, and the values that a function closes over.
    sources = "".join(inspect.getsource(module) for module in (tables, *_CORE))
    version = hashlib.sha256(sources.encode()).hexdigest()

    def entry(net: Any, a: Any, b: Any, c: Any, d: Any, first: int, count: int, rows: Any) -> Any:
        _ = version
        return kernel.run_ticks(net, a, b, c, d, first, count, rows)

    *parameters, _ = get_type_hints(kernel.run_ticks).values()
    signature = tuple(map(_numba_type, parameters))
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        try:
            compiled: Callable[..., Any] = numba.njit(signature, cache=True, **_OPTIONS)(entry)
        except (RuntimeError, OSError):  # There is no folder that it may write to.
            compiled = numba.njit(signature, **_OPTIONS)(entry)
    return compiled


@cache
def compiled_plant(source: str) -> PlantFunctions:
    plain = load(source, FUNCTIONS | {"sign": numba.njit(sign)})
    kinds = map(_numba_type, get_type_hints(PlantFunctions).values())
    return PlantFunctions(
        *(numba.njit(kind.signature, **_OPTIONS)(f) for kind, f in zip(kinds, plain, strict=True))
    )


def as_arrays(part: Any) -> Any:
    """`Tables`, or a part of them, with each list replaced by an array."""
    fields = {}
    for name, hint in get_type_hints(type(part)).items():
        if hint in _DTYPES:
            fields[name] = np.array(getattr(part, name), dtype=_DTYPES[hint])
        elif issubclass(hint, tuple):
            fields[name] = as_arrays(getattr(part, name))
    return part._replace(**fields)
