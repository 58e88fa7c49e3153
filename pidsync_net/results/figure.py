"""The figure of a run: states, error and input over time."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pidsync_net.files.output import replacing
from pidsync_net.results.layout import Array, Layout
from pidsync_net.results.recording import Recording

_MOST_POINTS = 6000
_MOST_AGENTS = 40
_MOST_STATES = 4
_MOST_IN_LEGEND = 10


class _Curves(NamedTuple):
    t: Array
    error: Array
    states: Array
    inputs: Array
    ages: Array


def draw_run(recording: Recording, samples: int, title: str, target: Path) -> None:
    layout = recording.layout
    count = len(layout.agents)
    shown = np.unique(np.linspace(0, count - 1, _MOST_AGENTS).round().astype(int))
    data = _thinned(recording, -(-samples // _MOST_POINTS), shown.tolist())
    if layout.axes == 1:
        curves = [(f"state $x_{k + 1}$", data.states[:, :, k]) for k in range(layout.order)]
    else:
        curves = [
            (f"$x_1$, axis {k + 1}", data.states[:, :, k * layout.order])
            for k in range(layout.axes)
        ]
    curves = curves[:_MOST_STATES]
    panels, has_top_view = len(curves) + 2 + bool(layout.links), layout.axes > 1
    figure = Figure(figsize=(9 + 6 * has_top_view, 1.9 * panels + 0.6), layout="constrained")
    grid = figure.add_gridspec(1, 1 + has_top_view)
    all_axes = grid[-1].subgridspec(panels, 1).subplots(sharex=True, squeeze=False)[:, 0]
    *state_axes, error_axes, input_axes = all_axes[: len(curves) + 2]
    for axes, (label, values) in zip(state_axes, curves, strict=True):
        _plot(axes, data.t, values, label)
    if has_top_view:
        _plot_top_view(figure.add_subplot(grid[0]), data, layout)
    _plot(error_axes, data.t, data.error, r"error $\Vert e \Vert$", color="black")
    error_axes.axhline(layout.tolerance, color="tab:red", linestyle=":", label="tolerance")
    error_axes.set_yscale("log", nonpositive="mask")
    error_axes.legend(loc="upper right", fontsize="small")
    for axis in range(layout.axes):
        input_axes.set_prop_cycle(None)  # An agent keeps its colour on every axis.
        _plot(input_axes, data.t, data.inputs[:, :, axis], "input $u$")
    if layout.links:
        _plot_ages(all_axes[-1], data.t, data.ages, layout.period)
    all_axes[-1].set_xlabel("time (s)")
    if count <= _MOST_IN_LEGEND:
        legend = figure.legend(
            state_axes[0].lines, ["agent"] * count, title="agent", loc="outside right center"
        )
        for text, name in zip(legend.get_texts(), layout.agents, strict=True):
            text.set(text=name[:24], parse_math=False)
    elif count > len(shown):
        title += f" ({len(shown)} of {count:,} agents drawn)"
    figure.suptitle(title, parse_math=False)
    save_figure(figure, target)


def save_figure(figure: Figure, target: Path) -> None:
    with replacing(target) as scratch, warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which needs no warning.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(scratch, dpi=110)


def _plot(axes: Axes, t: Array, values: Array, label: str, color: str | None = None) -> None:
    axes.plot(t, values, linewidth=1.0, color=color)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    axes.margins(x=0)


def _plot_top_view(axes: Axes, data: _Curves, layout: Layout) -> None:
    x, y = layout.by_axis(data.states)[:, :, :2, 0].transpose(2, 0, 1)
    colours = [line.get_color() for line in axes.plot(x, y, linewidth=1.0)]
    axes.scatter(x[0], y[0], 110, facecolors="white", edgecolors=colours, zorder=3, label="start")
    axes.scatter(x[-1], y[-1], color=colours, zorder=4, label="end")
    if layout.path_states is not None:
        path = layout.path_states(data.t)[:, :: layout.order]
        axes.plot(path[:, 0], path[:, 1], "k--", linewidth=1.0, label="leader")
    axes.set(xlabel="axis 1", ylabel="axis 2", title="top view")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _plot_ages(axes: Axes, t: Array, ages: Array, period: float) -> None:
    oldest, mean, silent = ages.T
    _plot(axes, t, 1000 * period * oldest, "sample age (ms)", color="silver")
    axes.plot(t, 1000 * period * mean, linewidth=1.0, color="black")
    band = axes.fill_between(
        t,
        0,
        1,
        where=(silent > 0).tolist(),
        transform=axes.get_xaxis_transform(),
        color="tab:red",
        alpha=0.15,
        linewidth=0,
    )
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1] + 1000 * period)  # With room for the legend.
    labels = ["oldest", "mean", "a link is silent"]
    axes.legend([*axes.lines, band], labels, loc="upper right", fontsize="small", ncols=3)


def _ages_in_brief(ages: Array) -> Array:
    """For each tick: the oldest and the mean over the links, and how many are silent."""
    heard, known = (ages >= 0).sum(axis=1), np.fmax(ages, 0)
    with np.errstate(invalid="ignore"):
        mean = known.sum(axis=1) / heard
    oldest = np.where(heard > 0, known.max(axis=1, initial=0), np.nan)
    return np.column_stack([oldest, mean, (ages < 0).sum(axis=1)])


def _thinned(recording: Recording, stride: int, agents: list[int]) -> _Curves:
    """Every `stride`-th tick of some agents, so that a long recording need not fit in memory."""
    pieces, seen = [], 0
    for block in recording.blocks():
        keep = np.arange(-seen % stride, len(block.t), stride)
        chosen = np.ix_(keep, np.array(agents))
        pieces.append(
            (
                block.t[keep],
                block.error[keep],
                block.states[chosen],
                block.inputs.reshape(*block.states.shape[:2], -1)[chosen],
                _ages_in_brief(block.ages[keep]),
            )
        )
        seen += len(block.t)
    return _Curves(*(np.concatenate(column) for column in zip(*pieces, strict=True)))
