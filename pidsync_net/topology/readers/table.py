"""A table of cells, which holds either an edge list or a matrix, perhaps with labels."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from pidsync_net.errors import InputError, located
from pidsync_net.files.table import Row, is_number, without_empty_lines
from pidsync_net.topology.graph import Graph, agent_name
from pidsync_net.topology.readers.edge_list import graph_of_edge_list, header_position
from pidsync_net.topology.readers.matrix import graph_of_matrix
from pidsync_net.topology.readers.reading import Reading, setting

_MOST_TITLE_ROWS = 4
_PLAIN = re.compile(r"[0-9.eE+-]*")
_TRUTH = {"true": 1.0, "false": 0.0}


class _Square(NamedTuple):
    """A matrix's rows without their labels, and the labels above and beside them, if any."""

    rows: list[Row]
    above: list[str] | None
    beside: list[str] | None


def graph_of_table(rows: list[Row], reading: Reading) -> Graph:
    if reading.format == "edges" or (reading.format is None and header_position(rows) is not None):
        return graph_of_edge_list(rows, reading)
    square = _find_square(rows)
    if square is not None and (reading.format == "matrix" or _is_matrix(square)):
        return _graph_of_square(square, reading)
    if reading.format == "matrix" or _is_wide_and_numeric(rows):
        raise InputError(_why_not_square(rows))
    return graph_of_edge_list(rows, reading)


def _find_square(rows: list[Row]) -> _Square | None:
    for skipped in range(min(_MOST_TITLE_ROWS, len(rows))):
        rest = without_empty_lines(rows[skipped:])
        if square := _labelled(rest) or _partly_labelled(rest):
            return square
        if _is_mostly_entries(rows[skipped].cells):
            break  # It may be a damaged row, which must not pass for a title.
    return None


def _labelled(rows: list[Row]) -> _Square | None:
    """With labels on both sides. The corner is empty, missing or a word."""
    header, body = rows[0].cells, rows[1:]
    beside, above = [row.cells[0] for row in body], header[-len(body) :]
    has_corner = len(header) == len(body) + 1 and not is_number(header[0])
    is_full = all(len(row.cells) == len(body) + 1 for row in body)
    if len(body) < 2 or not (has_corner or (len(header) == len(body) and is_full)):
        return None
    if _is_mostly_entries(above) and len(set(above)) < len(above):
        return None
    if sorted(above) != sorted(beside):
        # R and pandas number the rows of a table whose columns have names.
        if not (is_full and len(body) > 3 and _counts(beside)):
            return None
        return _Square(_without_labels(body), above, None)
    return _Square(_without_labels(body), above, beside)


def _partly_labelled(rows: list[Row]) -> _Square | None:
    width = len(rows[-1].cells)
    if any(len(row.cells) != width for row in rows):
        return None
    header, beside = rows[0].cells, [row.cells[0] for row in rows]
    square = None
    if len(rows) == width:
        square = _Square(rows, None, None)
    elif len(rows) == width + 1 and _are_labels(header):
        square = _Square(rows[1:], header, None)
    elif len(rows) == width - 1 and _are_labels(beside):
        square = _Square(_without_labels(rows), None, beside)
    if square is None or not _is_mostly_entries(square.rows[0].cells):
        return None
    cells = (cell for row in square.rows for cell in row.cells)
    return square if len(square.rows) > 3 or all(map(_is_entry, cells)) else None


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _TRUTH


def _is_mostly_entries(cells: list[str]) -> bool:
    return 2 * sum(map(_is_entry, cells)) > len(cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _are_labels(cells: list[str]) -> bool:
    return _counts(cells) or not _is_mostly_entries(cells)


def _without_labels(rows: list[Row]) -> list[Row]:
    return [row._replace(cells=row.cells[1:]) for row in rows]


def _is_matrix(square: _Square) -> bool:
    """Only a table of two or three columns could also be an edge list."""
    size = len(square.rows)
    if (square.above and square.beside) or size + bool(square.beside) > 3:
        return True
    values = _values(square)
    is_hollow = not values.diagonal().any()
    if (values[:, : 2 - bool(square.beside)] < 0).any():  # No name is negative; a weight may be.
        return True
    if size < 3:
        return size == 2 and is_hollow and bool((values == values.T).all())
    if is_hollow or np.isin(values, (0, 1)).all() or (values[:, :2] % 1).any():
        return True
    if square.above:
        return False
    raise InputError(
        "this 3×3 table could be a matrix or three weighted edges. To say which, "
        + setting("format", '"matrix"')
        + ', or format = "edges".'
    )


def _values(square: _Square) -> np.ndarray:
    size = len(square.rows)
    values = np.zeros((size, size))
    for index, row in enumerate(square.rows):
        if len(row.cells) > size:
            raise InputError(f"line {row.line}: it has more than {size} entries. Remove the rest.")
        if _PLAIN.fullmatch("".join(row.cells)):
            with contextlib.suppress(ValueError):
                values[index, : len(row.cells)] = row.cells
                continue
        for column, cell in enumerate(row.cells):
            if cell != "0" and (cell or not square.beside):
                values[index, column] = (
                    _TRUTH[x] if (x := cell.lower()) in _TRUTH else row.number(column)
                )
    return values


def _graph_of_square(square: _Square, reading: Reading) -> Graph:
    values, labels = _values(square), square.beside or square.above
    if any(len(row.cells) < len(values) or "" in row.cells for row in square.rows):
        reading.notices.append("Empty cells of the matrix were taken as 0.")
    if labels is None:
        return graph_of_matrix(values, None, reading)
    with located("the matrix's labels"):
        names = [agent_name(label) for label in labels]
        if len(set(names)) < len(names):
            raise InputError("some are the same. Give each agent its own.")
    if square.above and square.beside:
        columns = {label: column for column, label in enumerate(square.above)}
        values = values[:, [columns[label] for label in square.beside]]
    return graph_of_matrix(values, names, reading)


def _is_wide_and_numeric(rows: list[Row]) -> bool:
    middle = rows[len(rows) // 2].cells if len(rows) > 1 else []
    has_labels = bool(middle) and not rows[0].cells[0]
    return len(middle) > 3 + has_labels and _is_mostly_entries(middle)


def _why_not_square(rows: list[Row]) -> str:
    body = [row for row in rows if any(map(_is_entry, row.cells))]
    widths = [len(row.cells) for row in body]
    usual = int(np.median(widths or [0]))
    for row in body:
        if len(row.cells) != usual:
            return (
                f"line {row.line}: it has {len(row.cells)} cells, and most rows have {usual}. "
                "Give a matrix the same number in each row, with 0 for no edge."
            )
    return (
        f"the table has {len(body):,} rows and {usual:,} columns. Make a matrix square, with the "
        "same labels above it as beside it, or give an edge list the header source,target,weight."
    )
