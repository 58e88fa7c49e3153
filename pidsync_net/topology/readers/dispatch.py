"""Chooses a graph file's reader, by its content first and its name second."""

import re
from dataclasses import replace
from pathlib import Path

from pidsync_net import limits
from pidsync_net.errors import InputError, located
from pidsync_net.files.table import read_rows
from pidsync_net.files.text import decode, read_bytes
from pidsync_net.topology.graph import Graph, TooLargeError, require_within_limits
from pidsync_net.topology.readers.arrays import read_mat, read_npy
from pidsync_net.topology.readers.gml import read_gml
from pidsync_net.topology.readers.graphml import read_graphml
from pidsync_net.topology.readers.node_link import read_node_link
from pidsync_net.topology.readers.reading import FORMATS, Reading
from pidsync_net.topology.readers.table import graph_of_table
from pidsync_net.topology.readers.workbook import read_workbook

_BY_MARK = {b"\x93NUMPY": read_npy, b"MATLAB": read_mat, b"PK\x03\x04": read_workbook}
_BY_SUFFIX = {".graphml": read_graphml, ".gml": read_gml, ".json": read_node_link}
_BY_OPENING = {
    r"\s*<(\?xml|!DOCTYPE|!--|\w*:?graphml)": read_graphml,
    r'\s*\{\s*"': read_node_link,
    r"(\s*(#|Creator|Version)[^\n]*\n)*\s*graph\s*\[": read_gml,
}
_EDGE_LISTS = {".edges", ".edgelist", ".edg", ".el", ".ncol"}
# Some of these would pass for an edge list, and give a wrong graph.
_OTHER_SUFFIXES = {".adjlist", ".dot", ".gv", ".gexf", ".net", ".mtx", ".tgf", ".dl", ".g6", ".lgl"}
_OTHER_SUFFIXES |= {".yaml", ".yml", ".xls", ".ods", ".npz", ".pkl", ".pickle", ".gpickle", ".pdf"}
_OTHER_OPENINGS = re.compile(r"\s*(%%MatrixMarket|\*vertices|(strict )?(di)?graph\b[^\n]*\{)", re.I)
_NETWORKX_DATA = re.compile(r"[ \t,;]\{(?:'.*)?\}$", re.MULTILINE)
_NETWORKX_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,{})]+)")


def read_graph(path: Path, reading: Reading) -> Graph:
    with located(path):
        data, suffix = read_bytes(path), path.suffix.lower()
        if suffix in _OTHER_SUFFIXES:
            raise InputError(f"{suffix} files are not read. {FORMATS}")
        for mark, read_binary in _BY_MARK.items():
            if data.startswith(mark):
                return read_binary(data, reading)
        if suffix == ".mat" and b"\0" in data:  # Version 4 has no mark.
            return read_mat(data, reading)
        try:
            text = decode(data, path, reading.notices)
        except InputError:
            raise InputError(f"this is not a text file, or it is damaged. {FORMATS}") from None
        for opening, read in _BY_OPENING.items():
            if re.match(opening, text[:4000]):
                return read(text, reading)
        if suffix in _BY_SUFFIX:
            return _BY_SUFFIX[suffix](text, reading)
        if _OTHER_OPENINGS.match(text[:4000]):
            raise InputError(f"files of this format are not read. {FORMATS}")
        if suffix in _EDGE_LISTS and reading.format is None:
            reading = replace(reading, format="edges")
        return _read_table(text, reading)


def _read_table(text: str, reading: Reading) -> Graph:
    lines = text.count("\n")
    require_within_limits(0, (lines - 1000) // 2)  # Each edge may be listed both ways.
    if lines > 2 * limits.AGENTS:
        # Its beginning often shows in a second that it has too many agents.
        beginning = "\n".join(text.split("\n", limits.AGENTS + 1000)[:-1])
        try:
            _read_table(beginning, replace(reading, notices=[]))
        except TooLargeError:
            raise
        except InputError:
            pass

    def just_the_weight(data: re.Match[str]) -> str:
        weight = _NETWORKX_WEIGHT.search(data[0])
        return data[0][0] + weight[1] if weight else ""

    rows = read_rows(_NETWORKX_DATA.sub(just_the_weight, text), reading.notices)
    return graph_of_table(rows, reading)
