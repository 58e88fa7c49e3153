"""Takes measurements in turns, and prints them as Markdown tables."""

import operator
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
_COMPARISONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


def in_turns(repeats: int, measurements: Mapping[str, Callable[[], T]]) -> dict[str, list[T]]:
    """So that all see the same machine, whose speed drifts."""
    rounds = [{name: measure() for name, measure in measurements.items()} for _ in range(repeats)]
    return {name: [each[name] for each in rounds] for name in measurements}


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    return [mine / other for mine, other in zip(ours, theirs, strict=True)]


def spread(values: Sequence[float]) -> str:
    """The median, with the range."""
    middle, low, high = (_brief(x) for x in (statistics.median(values), min(values), max(values)))
    return middle if low == high else f"{middle} ({low} to {high})"


def target(what: str, values: Sequence[float], sign: str, bound: float) -> list[str]:
    is_met = _COMPARISONS[sign](statistics.median(values), bound)
    return [what, spread(values), f"{sign} {bound:,g}{'' if is_met else ', missed'}"]


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def print_targets(rows: Sequence[Sequence[str]]) -> None:
    print_table(["Figure", "Measured", "Target"], rows)


def _brief(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"
