"""A sweep's figure: a curve for one key, a map for two, and a map per value of any others."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pidsync_net.results.layout import Array
from pidsync_net.results.sweep_record import Axis, Point, SweepRecord, label_of, outcome_of

# The worst comes last. Each has a marker and a colour.
_OUTCOMES = {
    "synchronized, free": ("o", "tab:green"),
    "synchronized, not free": ("s", "tab:orange"),
    "not synchronized": ("v", "tab:red"),
    "diverged": ("X", "black"),
    "failed": ("P", "tab:purple"),
}
_FLOOR = 1e-16
_MOST_PANELS = 12
_MOST_LABELS = 12
_PREDICTION: dict[str, Any] = {"color": "tab:blue", "linestyle": "--", "linewidth": 2}


def sweep_figure(sweep: SweepRecord) -> Figure:
    def grid(value_of: Callable[[Point], Any]) -> Array:
        """NaN for the points that have not run."""
        values = [value_of(x) if (x := sweep.points.get(k)) else None for k in range(sweep.size)]
        return np.array(values, dtype=float).reshape([*(len(a.values) for a in sweep.axes), -1])

    outcomes = grid(lambda point: list(_OUTCOMES).index(outcome_of(point)))
    errors = grid(lambda point: point["tail_error"]).clip(min=_FLOOR)
    stability = np.heaviside(np.fmin.reduce(grid(lambda x: x["predicted_rate"]), axis=-1), 0)
    figure = Figure(figsize=(8.5, 5.2), layout="constrained")
    if len(sweep.axes) == 1:
        is_marked = _curve(figure.subplots(), sweep, errors, outcomes, stability)
    else:
        is_marked = _maps(figure, sweep, errors.max(axis=-1), outcomes.max(axis=-1), stability)
    handles = [
        Line2D([], [], linestyle="", marker=marker, color=colour, label=name)
        for code, (name, (marker, colour)) in enumerate(_OUTCOMES.items())
        if (outcomes == code).any()
    ]
    if is_marked:
        label = "predicted margin" if sweep.is_matched else "predicted margin, if matched"
        handles.append(Line2D([], [], label=label, **_PREDICTION))
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    repeats = f", {sweep.repeats} seeds a point" if sweep.repeats > 1 else ""
    gains = "gains designed for each point" if sweep.redesign else "the base scenario's gains"
    figure.suptitle(f"{sweep.name}: {gains}{repeats}", parse_math=False)
    return figure


def _curve(axes: Axes, sweep: SweepRecord, errors: Array, outcomes: Array, stability: Any) -> bool:
    (axis,), tolerance = sweep.axes, sweep.tolerance
    scale, title = _unit(axis)
    x = scale * np.array(axis.values) if axis.is_numeric else np.arange(len(axis.values))
    # A run that did not reach its last tenth has no error there, and is shown above the rest.
    top = 30 * np.nanmax(errors, initial=tolerance)
    shown = np.where(np.isnan(outcomes), np.nan, np.nan_to_num(errors, nan=top))
    order = np.argsort(x)
    axes.plot(x[order], np.median(shown, axis=1)[order], color="silver", zorder=1)
    for code, (marker, colour) in enumerate(_OUTCOMES.values()):
        rows, repeats = np.nonzero(outcomes == code)
        axes.scatter(x[rows], shown[rows, repeats], marker=marker, color=colour, zorder=2)
    axes.axhline(tolerance, color="grey", linestyle=":")
    axes.annotate(
        "tolerance",
        (0.01, tolerance),
        xycoords=("axes fraction", "data"),
        va="bottom",
        color="grey",
    )
    axes.set(yscale="log", ylabel="largest error over the last tenth")
    axes.set_xlabel(title, parse_math=False)
    axes.grid(alpha=0.3)
    if not axis.is_numeric:
        axes.set_xticks(x, [label_of(value) for value in axis.values], parse_math=False)
    changes = np.flatnonzero(abs(np.diff(stability[order])) > 0)
    marks = ((x[order][changes] + x[order][changes + 1]) / 2).tolist()
    if axis.key == "link.delay" and not sweep.redesign and sweep.predicted_link_delay is not None:
        marks = [scale * sweep.predicted_link_delay]
    for mark in marks:
        axes.axvline(mark, **_PREDICTION)
    return bool(marks)


def _maps(
    figure: Figure, sweep: SweepRecord, errors: Array, outcomes: Array, stability: Any
) -> bool:
    first, second, *others = sweep.axes
    panels = list(np.ndindex(errors.shape[2:]))
    if len(panels) > _MOST_PANELS:
        figure.supxlabel(f"the first {_MOST_PANELS} of {len(panels)} maps; the table has all")
    panels = panels[:_MOST_PANELS]
    columns = min(3, len(panels))
    rows = math.ceil(len(panels) / columns)
    if len(panels) > 1:
        figure.set_size_inches(4.2 * columns + 1, 3.6 * rows + 1)
    tolerance = sweep.tolerance
    norm = LogNorm(np.nanmin(errors, initial=tolerance / 10), np.nanmax(errors, initial=tolerance))
    is_marked = False
    for number, panel in enumerate(panels, 1):
        axes, chosen = figure.add_subplot(rows, columns, number), (..., *panel)
        image = axes.imshow(
            errors[chosen].T, "Greys", norm, aspect="auto", origin="lower", alpha=0.6
        )
        size = min(40, (250 / columns / max(errors.shape[:2])) ** 2)
        for code, (marker, colour) in enumerate(_OUTCOMES.values()):
            x, y = np.nonzero(outcomes[chosen] == code)
            axes.scatter(x, y, size, colour, marker=marker)
        edges = _boundary(stability[chosen])
        axes.add_collection(LineCollection(edges, **_PREDICTION))
        is_marked |= bool(edges)
        for side, axis in ((axes.xaxis, first), (axes.yaxis, second)):
            scale, title = _unit(axis)
            places = range(0, len(axis.values), math.ceil(len(axis.values) / _MOST_LABELS))
            values = [scale * float(x) if axis.is_numeric else x for x in axis.values]
            side.set_ticks(list(places), [label_of(values[k]) for k in places], parse_math=False)
            side.set_label_text(title, parse_math=False)
        fixed = (f"{a.key} = {label_of(a.values[k])}" for a, k in zip(others, panel, strict=True))
        axes.set_title(", ".join(fixed), parse_math=False, fontsize="medium")
    worst = ", the worst seed's" if sweep.repeats > 1 else ""
    figure.colorbar(image, ax=figure.axes, label=f"largest error over the last tenth{worst}")
    return is_marked


def _boundary(stability: Any) -> list[list[tuple[float, float]]]:
    """The sides between cells that are predicted stable and cells that are not."""
    across, along = (np.argwhere(abs(np.diff(stability, axis=k)) > 0).tolist() for k in (0, 1))
    return [[(x + 0.5, y - 0.5), (x + 0.5, y + 0.5)] for x, y in across] + [
        [(x - 0.5, y + 0.5), (x + 0.5, y + 0.5)] for x, y in along
    ]


def _unit(axis: Axis) -> tuple[float, str]:
    if not (axis.is_time and axis.is_numeric):
        return 1.0, axis.key
    return (1000.0, f"{axis.key} (ms)") if max(axis.values) < 2 else (1.0, f"{axis.key} (s)")
