"""The [leader] table: an agent that leads, or a path."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pidsync_net.core.spec import LEADER, PathSpec
from pidsync_net.errors import InputError, located
from pidsync_net.files.table import is_number, read_rows
from pidsync_net.files.text import read_text
from pidsync_net.models.codegen import state_names
from pidsync_net.models.expression import parse
from pidsync_net.models.plant import Plant
from pidsync_net.models.worker import ask
from pidsync_net.scenario.schema import Settings
from pidsync_net.topology.graph import Graph


@dataclass(frozen=True)
class Leader:
    """Either one of the agents, or a path that the pinned ones hear, or neither."""

    agent: int | None = None
    path: PathSpec | None = None
    pinned: tuple[int, ...] = ()

    @property
    def exists(self) -> bool:
        return self.agent is not None or self.path is not None


def resolve_leader(
    settings: Settings, graph: Graph, plant: Plant, folder: Path, notices: list[str]
) -> Leader:
    table, axes = settings.leader, settings.agent.axes
    if table is None:
        graph.require_connected()
        if graph.directed:
            graph.require_spanning_tree()
        return Leader()
    with located("leader"):
        if table.agent is not None:
            if table.pinned:
                raise InputError("an agent that leads is heard along its edges. Remove `pinned`.")
            graph.require_spanning_tree([graph.index(table.agent)])
            return Leader(agent=graph.index(table.agent))
        if not table.pinned or (table.trajectory, table.waypoints) == (None, None):
            raise InputError("give `trajectory` or `waypoints` with `pinned`, or else `agent`.")
        if plant.spec["transform"] != state_names(plant.order):
            raise InputError("a path needs a plant in companion form. Let an `agent` lead instead.")
        if LEADER in graph.names:
            raise InputError(f"the path's name is '{LEADER}'. Rename the agent that has it too.")
        pinned = tuple(sorted({graph.index(name) for name in table.pinned}))
        graph.require_spanning_tree(pinned)
    if table.waypoints is not None:
        with located(f"leader.waypoints: {folder / table.waypoints}"):
            return Leader(None, _spline(read_text(folder / table.waypoints, notices), axes), pinned)
    with located("leader.trajectory"):
        if len(texts := table.trajectory or []) != axes:
            raise InputError(f"give {axes} expression(s), one for each of agent.axes.")
        for text in texts:
            parse(text, ["t", *plant.spec["params"]])
        seconds = settings.timeouts.symbolic
        expressions = ask("derivatives", seconds, texts, plant.order, plant.spec["params"])
        for text in expressions:
            parse(text, ["t"])
    return Leader(None, PathSpec(expressions=expressions, times=[], cubics=[]), pinned)


def _spline(text: str, axes: int) -> PathSpec:
    """A cubic spline that starts and ends at rest, and stays there before and after."""
    from scipy.interpolate import CubicSpline

    rows = list(
        itertools.dropwhile(lambda row: not any(map(is_number, row.cells)), read_rows(text))
    )
    if len(rows) < 2:
        raise InputError("a path needs two or more rows, each a time and then a value per axis.")
    table: list[list[float]] = []
    for row in rows:
        if len(row.cells) != 1 + axes:
            raise InputError(f"line {row.line}: give a time and {axes} value(s), one per axis.")
        table.append([row.number(column) for column in range(1 + axes)])
        if max(map(abs, table[-1])) > 1e12:
            raise InputError(f"line {row.line}: a number is beyond 1e12. Give a smaller one.")
        if table[-1][0] < (table[-2][0] + 1e-9 if len(table) > 1 else 0):
            raise InputError(
                f"line {row.line}: the times must rise, from 0 or later. Sort the rows."
            )
    times, points = np.array(table)[:, 0], np.array(table)[:, 1:]
    cubics = np.zeros((axes, len(times) + 1, 4))
    cubics[:, 1:-1] = CubicSpline(times, points, bc_type="clamped").c[::-1].T
    cubics[:, 0, 0], cubics[:, -1, 0] = points[0], points[-1]
    return PathSpec(expressions=[], times=[-1.0, *times.tolist()], cubics=cubics.ravel().tolist())
