"""A leader's path, from a table of times and places."""

import re
from pathlib import Path

import numpy as np

from pidsync_net.control.reference import PathSpec
from pidsync_net.errors import InputError
from pidsync_net.files.table import Row, is_number, read_rows, without_row_labels
from pidsync_net.files.text import read_text

_TIME_TITLE = re.compile(r"(t|time|seconds)([\s_(\[/]+s(ec)?[)\]]?)?", re.IGNORECASE)


def read_waypoints(path: Path, axes: int, notices: list[str]) -> PathSpec:
    """A cubic spline that starts and ends at rest, and stays there before and after."""
    from scipy.interpolate import CubicSpline

    table = np.array(_table(read_rows(read_text(path, notices)), axes))
    times, points = table[:, 0], table[:, 1:]
    cubics = np.zeros((axes, len(times) + 1, 4))
    cubics[:, 1:-1] = CubicSpline(times, points, bc_type="clamped").c[::-1].T
    cubics[:, 0, 0], cubics[:, -1, 0] = points[0], points[-1]
    return PathSpec(expressions=[], times=[-1.0, *times.tolist()], cubics=cubics.ravel().tolist())


def _table(rows: list[Row], axes: int) -> list[list[float]]:
    first = next((k for k, row in enumerate(rows) if _holds_data(row)), len(rows))
    above = rows[first - 1].cells if first else []
    titles, rows = without_row_labels(above if len(above) > axes else [], rows[first:])
    if len(rows) < 2:
        raise InputError("a path needs two or more rows, each a time and then a value per axis.")
    if any(_TIME_TITLE.fullmatch(title) for title in titles[1:]):
        raise InputError("the time is not the first column. Put it first, and then each axis.")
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
    return table


def _holds_data(row: Row) -> bool:
    """A title may have a number in it, and pandas numbers columns under an empty corner."""
    return bool(row.cells[0]) and 2 * sum(map(is_number, row.cells)) >= len(row.cells)
