"""Edge lists: two agents to a line, and perhaps a weight."""

import re
from pathlib import Path

from pidsync_net.errors import InputError, excerpt, located
from pidsync_net.files.table import Row, is_number, read_rows
from pidsync_net.files.text import read_text
from pidsync_net.topology.graph import Graph, NamedEdge, build_graph, named_edge

_OTHER_FORMATS = {".graphml", ".gml", ".xml", ".json", ".mat", ".npy", ".npz", ".xlsx", ".xls"}
_FROM = re.compile(r"from|source|src|start|tail|(node|agent|vertex)[ _]?(1|a|i)", re.IGNORECASE)
_TO = re.compile(r"to|target|dst|dest|end|head|(node|agent|vertex)[ _]?(2|b|j)", re.IGNORECASE)
_WEIGHT = re.compile(r"weights?|w", re.IGNORECASE)
_NETWORKX_DATA = re.compile(r"\s+\{(?:'weight': ([^,{}]+))?\}$", re.MULTILINE)
_FORM = "Write two agents to a line, and perhaps a weight: 1 2 0.5"


def read_edge_list(path: Path, notices: list[str], directed: bool = False) -> Graph:
    with located(path):
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"graphs are read from edge lists only. {_FORM}")
        text = _NETWORKX_DATA.sub(r" \1", read_text(path, notices))
        rows = _body(read_rows(text), notices)
        return build_graph((_edge(row) for row in rows), notices, directed)


def _body(rows: list[Row], notices: list[str]) -> list[Row]:
    """The rows under the header, if there is one, with their cells in the usual order."""
    for position, row in enumerate(rows[:5]):
        first, second, weight = (_column(row, title) for title in (_FROM, _TO, _WEIGHT))
        if first is not None and second is not None:
            if weight is None and len(row.cells) > 2:
                notices.append(f"No column on line {row.line} is called 'weight': weights are 1.")
            columns = [first, second] if weight is None else [first, second, weight]
            body = rows[position + 1 :]
            # R writes row labels with no header above them.
            labels = all(len(below.cells) == len(row.cells) + 1 for below in body)
            return [_select(below, [labels + column for column in columns]) for below in body]
        if weight is not None and (first, second) != (None, None):
            raise InputError(f"line {row.line}: the header needs both a source and a target.")
    if len(rows) > 2 and _reads_as_header(rows[0], rows[1:]):
        notices.append(f"Line {rows[0].line} of the edge list was taken as a header.")
        return rows[1:]
    return rows


def _column(header: Row, title: re.Pattern[str]) -> int | None:
    return next((at for at, cell in enumerate(header.cells) if title.fullmatch(cell)), None)


def _select(row: Row, columns: list[int]) -> Row:
    return row._replace(cells=[row.cells[column] for column in columns if column < len(row.cells)])


def _reads_as_header(first: Row, rest: list[Row]) -> bool:
    """Words where all the other rows have numbers, unless they name agents of the graph."""
    names = {cell for row in rest for cell in row.cells[:2]}
    if any(is_number(cell) or cell in names for cell in first.cells):
        return False
    return len(first.cells) != 2 or all(is_number(name) for name in names)


def _edge(row: Row) -> NamedEdge:
    if len(row.cells) not in (2, 3):
        raise InputError(
            f"line {row.line}: {excerpt(row.cells)} is not an edge. {_FORM}. "
            "Put names with spaces in double quotes. Matrices are not read."
        )
    weight = row.number(2) if len(row.cells) == 3 else 1.0
    with located(f"line {row.line}"):
        return named_edge(row.cells[0], row.cells[1], weight)
