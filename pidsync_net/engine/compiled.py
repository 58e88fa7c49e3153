"""The kernels, the core and a plant, compiled by numba (the `fast` extra).

The general kernel is slow to compile, so it calls the plant through pointers. It is then the same
for every scenario. The bare one is compiled with its plant in it. numba keeps both on disk.
"""

import hashlib
import inspect
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, get_args, get_type_hints

import numba
import numpy as np

from pidsync_net.codegen.expression import FUNCTIONS, sign
from pidsync_net.codegen.printer import PlantFunctions, load
from pidsync_net.control import pid, reference, shared_integrals, unicycle
from pidsync_net.engine import (
    bare_kernel,
    collision_avoidance,
    kernel,
    link_model,
    random_numbers,
    tables,
    tick,
)

Kernel = Callable[..., tuple[int, ...]]

# Dividing by zero must give infinity, which ends the run as diverged, and not raise. The core
# allocates nothing, and counting references to its many arrays would take most of its time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED = {"forceinline": True, "no_cfunc_wrapper": True, **_OPTIONS}
_CORE: tuple[Any, ...] = (pid, reference, shared_integrals, unicycle)
_CORE += (collision_avoidance, link_model, random_numbers, tick, kernel)
_DTYPES = {list[int]: np.int64, list[float]: np.float64}
# What `_bare_entry` takes as constant. Each compilation has its own.
_shape: Any = None
_a = _b = _c = _d = _shape

for _module in (*_CORE, bare_kernel):
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if _function.__module__ == _module.__name__:
            numba.extending.register_jitable(**_INLINED)(_function)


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
def compiled_kernel() -> Kernel:
    *parameters, _ = get_type_hints(kernel.run_ticks).values()
    return _compile(kernel.run_ticks, tuple(map(_numba_type, parameters)), "", {})


@cache
def compiled_plant(source: str) -> PlantFunctions:
    kinds, plain = map(_numba_type, get_type_hints(PlantFunctions).values()), _loaded(source)
    return PlantFunctions(
        *(numba.njit(kind.signature, **_OPTIONS)(f) for kind, f in zip(kinds, plain, strict=True))
    )


@cache
def compiled_bare_kernel(source: str, shape: bare_kernel.Shape, param_count: int) -> Kernel:
    """Takes `Bare`, the parameters as a tuple, the first and the end tick, and `Rows`."""
    plant = map(numba.njit(no_cpython_wrapper=True, **_INLINED), _loaded(source))
    constants = {"_shape": shape, **dict(zip(("_a", "_b", "_c", "_d"), plant, strict=True))}
    net, rows = _numba_type(bare_kernel.Bare), _numba_type(bare_kernel.Rows)
    signature = net, numba.typeof((0.0,) * param_count), numba.int64, numba.int64, rows
    return _compile(_bare_entry, signature, f"{source}{shape}{param_count}", constants)


def _bare_entry(net: Any, params: Any, first: int, end: int, rows: Any) -> Any:
    return bare_kernel.run_bare_ticks(
        _as_pointers(net), _shape, _a, _b, _c, _d, params, first, end, _as_pointers(rows)
    )


def _compile(function: Any, signature: Any, variant: str, constants: dict[str, Any]) -> Kernel:
    """Through numba's cache on disk, which watches only the function's own file and its name."""
    sources = "".join(inspect.getsource(module) for module in (tables, bare_kernel, *_CORE))
    version = hashlib.sha256(
        (sources + Path(__file__).read_text("utf-8") + variant).encode()
    ).hexdigest()
    entry = FunctionType(function.__code__, function.__globals__ | constants)
    entry.__qualname__ = f"{function.__name__}_{version[:24]}"
    options = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        try:
            compiled: Kernel = numba.njit(signature, cache=True, **options)(entry)
        except (RuntimeError, OSError):  # There is no folder that it may write to.
            compiled = numba.njit(signature, **options)(entry)
    return compiled


def _loaded(source: str) -> PlantFunctions:
    return load(source, FUNCTIONS | {"sign": numba.njit(sign)})


def _pointer_cast(_: Any, fields: Any) -> Any:
    """A tuple with pointers for its arrays, whose checks for negative indices keep loops scalar."""
    kinds = [
        numba.types.CPointer(x.dtype) if isinstance(x, numba.types.Array) else x for x in fields
    ]
    result = numba.types.BaseTuple.from_types(kinds, getattr(fields, "instance_class", None))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = numba.core.cgutils.unpack_tuple(builder, arguments[0])
        return context.make_tuple(
            builder,
            result,
            [
                value if new == old else context.make_array(old)(context, builder, value).data
                for old, new, value in zip(fields, kinds, values, strict=True)
            ],
        )

    return result(fields), generate


_as_pointers = numba.extending.intrinsic(_pointer_cast)


def as_arrays(part: Any) -> Any:
    """`Tables`, a part of them or `Bare`, with each list replaced by an array."""
    fields = {}
    for name, hint in get_type_hints(type(part)).items():
        if hint in _DTYPES:
            fields[name] = np.array(getattr(part, name), dtype=_DTYPES[hint])
        elif issubclass(hint, tuple):
            fields[name] = as_arrays(getattr(part, name))
    return part._replace(**fields)
