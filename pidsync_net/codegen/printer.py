"""Python functions for a plant, generated from its expression trees.

The Runge-Kutta step is written out for the plant's order, which makes it several times faster in
plain Python than a loop. Only numbers and names chosen here reach the source, never user text.
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from pidsync_net.codegen.expression import FUNCTIONS, evaluate, parse
from pidsync_net.engine.spec import PlantSpec
from pidsync_net.engine.tables import Advance, Disturbance, InputGain, Transform


class PlantFunctions(NamedTuple):
    transform: Transform
    input_gain: InputGain
    advance: Advance
    disturbance: Disturbance


def _printer(template: str) -> Callable[..., str]:
    return template.format


def _call_printer(name: str) -> Callable[..., str]:
    return lambda *arguments: f"{name}({', '.join(arguments)})"


_PRINTERS = {
    **{symbol: _printer(f"({{}} {symbol} {{}})") for symbol in "+-*/"},
    "negate": _printer("(-{})"),
    **{name: _call_printer(name) for name in FUNCTIONS},
}


def state_names(order: int) -> list[str]:
    return [f"x{k}" for k in range(1, order + 1)]


def plant_functions(plant: PlantSpec, disturbances: Sequence[str] = ()) -> PlantFunctions:
    """Functions for plain Python. Like compiled ones, they give NaN where math would raise."""
    return _plain_functions(json.dumps(plant), tuple(disturbances))


@lru_cache(maxsize=32)
def _plain_functions(plant: str, disturbances: tuple[str, ...]) -> PlantFunctions:
    return load(plant_source(json.loads(plant), disturbances, guarded=True), FUNCTIONS)


def load(source: str, functions: Mapping[str, Any]) -> PlantFunctions:
    """The functions in `source`, with `functions` standing for sin, abs and the rest."""
    namespace = {**functions, "nan": math.nan}
    exec(compile(source, "<plant>", "exec"), namespace)
    return PlantFunctions(*(namespace[name] for name in PlantFunctions._fields))


def plant_source(plant: PlantSpec, disturbances: Sequence[str] = (), guarded: bool = False) -> str:
    order = len(plant["drift"])
    states = state_names(order)
    params = {name: f"params[{index}]" for index, name in enumerate(plant["params"])}
    values = {"t": "t", **{name: name for name in states}, **params}

    def code(text: str) -> str:
        return evaluate(parse(text, values), values, _PRINTERS, lambda number: f"({number!r})")

    def function(signature: str, body: Iterable[str], on_error: Iterable[str]) -> str:
        lines = list(body)
        if guarded:
            handler = "except (ArithmeticError, ValueError):"
            lines = ["try:", *_indented(lines), handler, *_indented(on_error)]
        return "\n".join([f"def {signature}:", *_indented(lines), ""])

    read = [f"{name} = x[at + {k}]" for k, name in enumerate(states)]
    slopes = [
        _slope(code(drift), code(push))
        for drift, push in zip(plant["drift"], plant["input"], strict=True)
    ]
    return "\n".join(
        [
            function(
                "transform(x, at, z, to, params)",
                [*read, *(f"z[to + {k}] = {code(z)}" for k, z in enumerate(plant["transform"]))],
                [f"z[to + {k}] = nan" for k in range(order)],
            ),
            function(
                "input_gain(x, at, t, params)",
                [*read, f"return {code(plant['gain'])}"],
                ["return nan"],
            ),
            function(
                "advance(x, at, start, step, early, middle, late, params)",
                _runge_kutta(slopes),
                [f"x[at + {k}] = nan" for k in range(order)],
            ),
            function(
                "disturbance(kind, t, params)",
                [f"if kind == {k}: return {code(text)}" for k, text in enumerate(disturbances)]
                + ["return 0.0"],
                ["return nan"],
            ),
        ]
    )


def _slope(drift: str, push: str) -> str:
    return {"(0.0)": drift, "(1.0)": f"{drift} + u"}.get(push, f"{drift} + {push} * u")


def _runge_kutta(slopes: list[str]) -> list[str]:
    """One classical step, in place. The input is given at the step's start, middle and end."""
    indices = range(1, len(slopes) + 1)
    lines = ["half = 0.5 * step", *(f"x{k} = y{k} = x[at + {k - 1}]" for k in indices)]
    stages = (("a", "", "early"), ("b", "half", "middle"), ("c", "half", "middle"))
    previous = ""
    for stage, reach, push in (*stages, ("d", "step", "late")):
        lines += [f"t = start + {reach}" if reach else "t = start", f"u = {push}"]
        lines += [f"x{k} = y{k} + {reach} * {previous}{k}" for k in indices if reach]
        lines += [f"{stage}{k} = {slope}" for k, slope in zip(indices, slopes, strict=True)]
        previous = stage
    return lines + [
        f"x[at + {k - 1}] = y{k} + step / 6.0 * (a{k} + 2.0 * (b{k} + c{k}) + d{k})"
        for k in indices
    ]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]
