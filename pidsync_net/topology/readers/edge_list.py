"""Edge lists: two agents to a row, and perhaps a weight."""

import re

from pidsync_net.errors import InputError, excerpt, located, suggestion
from pidsync_net.files.table import Row, is_number, without_empty_lines
from pidsync_net.topology.graph import Graph, NamedEdge, build_graph, named_edge
from pidsync_net.topology.readers.reading import Reading

_FROM = re.compile(r"from|source|src|start|tail|(node|agent|vertex|endnodes)[ _]?(1|a|i)", re.I)
_TO = re.compile(r"to|target|dst|dest|end|head|(node|agent|vertex|endnodes)[ _]?(2|b|j)", re.I)
_WEIGHT = re.compile(r"weights?|w", re.I)
_MOST_HEADING_ROWS = 5


def graph_of_edge_list(rows: list[Row], reading: Reading) -> Graph:
    edges = (_edge(row, reading.signed) for row in _body(rows, reading))
    return build_graph(edges, reading.notices, bool(reading.directed))


def header_position(rows: list[Row]) -> int | None:
    """Of a row that calls one column the source, and another the target."""
    for position, row in enumerate(rows[:_MOST_HEADING_ROWS]):
        first, second, weight = (_column(row, title) for title in (_FROM, _TO, _WEIGHT))
        if first is not None and second is not None:
            # Agents called agent1 and agent2 come up again below, and titles do not.
            titles = {row.cells[first], row.cells[second]}
            others = (other for other in rows if other.cells != row.cells)
            if all(titles.isdisjoint(other.cells) for other in others) and len(rows) > 1:
                return position
        elif weight is not None and (first, second) != (None, None):
            raise InputError(f"line {row.line}: the header needs both a source and a target.")
    return None


def _body(rows: list[Row], reading: Reading) -> list[Row]:
    """The rows under any title and header, with their cells in the usual order."""
    if (position := header_position(rows)) is not None:
        header, body = rows[position], rows[position + 1 :]
        columns = [_column(header, _FROM), _column(header, _TO), _weight_column(header, reading)]
        # R writes row labels with no header above them.
        labels = all(len(below.cells) == len(header.cells) + 1 for below in body)
        return [_select(row, [labels + k for k in columns if k is not None]) for row in body]
    if reading.weight:
        raise InputError("the key `weight` needs a header. Add one, as in source,target,weight.")
    for _ in range(_MOST_HEADING_ROWS):
        has_labels = bool(rows) and not rows[0].cells[0] and bool(rows[-1].cells[0])
        if len(rows) < 2 or not (has_labels or _is_heading(rows)):
            break
        reading.notices.append(f"Line {rows[0].line} of the edge list was taken as a header.")
        rows = without_empty_lines([row._replace(cells=row.cells[has_labels:]) for row in rows[1:]])
        if has_labels:
            break
    return rows


def _weight_column(header: Row, reading: Reading) -> int | None:
    if reading.weight is None:
        if (column := _column(header, _WEIGHT)) is None and len(
            list(filter(None, header.cells))
        ) > 2:
            reading.notices.append(
                f"No column on line {header.line} is called 'weight': weights are 1. The key "
                "`weight` names another column."
            )
        return column
    if reading.weight not in header.cells:
        raise InputError(
            f"line {header.line}: no column is called '{reading.weight}'. "
            + suggestion(reading.weight, header.cells)
        )
    return header.cells.index(reading.weight)


def _column(header: Row, title: re.Pattern[str]) -> int | None:
    return next((at for at, cell in enumerate(header.cells) if title.fullmatch(cell)), None)


def _select(row: Row, columns: list[int]) -> Row:
    return row._replace(cells=[row.cells[column] for column in columns if column < len(row.cells)])


def _is_heading(rows: list[Row]) -> bool:
    """Whether the first row is words that name no agent, in a form that the edges do not have."""
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    if len(rest[-1]) not in (2, 3):
        return False
    words = {cell for cell in first if not is_number(cell)}
    if not words or (len(first) in (2, 3) and is_number(first[-1]) and len(words) < 2):
        return False
    names = {cell for cells in rest for cell in cells[:2]}
    if not words.isdisjoint(names):
        return False
    if len(first) == 2 or (len(first) == 3 and is_number(first[2])):
        are_numbers = all(is_number(name) for cells in rest[1:] for name in cells[:2])
        is_narrower = all(len(cells) > len(first) for cells in rest)
        return len(rest) > 1 and (are_numbers or is_narrower)
    return True


def _edge(row: Row, signed: bool) -> NamedEdge:
    if len(row.cells) not in (2, 3):
        raise InputError(
            f"line {row.line}: {excerpt(row.cells)} is not an edge. Write two agents to a line, "
            "and perhaps a weight: 1 2 0.5. Put names with spaces in double quotes."
        )
    weight = row.number(2) if len(row.cells) == 3 else 1.0
    with located(f"line {row.line}"):
        return named_edge(row.cells[0], row.cells[1], weight, signed)
