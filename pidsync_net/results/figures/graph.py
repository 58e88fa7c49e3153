"""A drawing of a graph."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pidsync_net.topology.graph import Graph
from pidsync_net.topology.placing import positions

_MOST_NAMES = 100
_MOST_EDGES = 20_000


def graph_figure(graph: Graph, title: str) -> Figure:
    """A colour for each part, and thicker lines for heavier edges."""
    places, count = positions(graph), len(graph.names)
    figure = Figure(figsize=(8, 7), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    edges = np.reshape(sorted(graph.edges, key=lambda edge: -edge[2])[:_MOST_EDGES], (-1, 3))
    if len(edges) < len(graph.edges):
        title += f" (the heaviest {len(edges):,} of {len(graph.edges):,} edges)"
    ends, shares = places[edges[:, :2].astype(int)], edges[:, 2] / edges[:, 2].max(initial=0)
    shades = np.column_stack([np.full((len(edges), 3), 0.45), 0.03 + 0.97 * np.sqrt(shares)])
    axes.add_collection(LineCollection(list(ends), linewidths=0.3 + 1.2 * shares, colors=shades))
    if graph.directed and len(edges):
        along = ends[:, 1] - ends[:, 0]
        axes.quiver(
            *(ends[:, 0] + 0.7 * along).T,
            *(along / np.hypot(*along.T)[:, None]).T,
            color=shades,
            pivot="tip",
            scale=60,
            width=0.002,
            headwidth=6,
            headlength=9,
            headaxislength=8,
        )
    parts = sorted(graph.parts(), key=len, reverse=True)
    colours = {name: f"C{number % 10}" for number, part in enumerate(parts) for name in part}
    size = min(120, max(2, 4000 / count))
    axes.scatter(places[:, 0], places[:, 1], size, [colours[x] for x in graph.names], zorder=3)
    for name, (x, y) in zip(graph.names, places, strict=True) if count <= _MOST_NAMES else ():
        axes.annotate(
            name[:24], (x, y), (5, 5), textcoords="offset points", fontsize=8, parse_math=False
        )
    axes.set_axis_off()
    figure.suptitle(title, parse_math=False)
    return figure
