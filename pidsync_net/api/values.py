"""Python's values as a scenario file would hold them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pidsync_net.api.laws import law_table
from pidsync_net.control.law import Law
from pidsync_net.errors import InputError, excerpt, located
from pidsync_net.scenario.document import Document
from pidsync_net.scenario.network import as_edges
from pidsync_net.scenario.schema import NetworkTable
from pidsync_net.scenario.validation import validate
from pidsync_net.topology.graph import Graph
from pidsync_net.topology.readers.matrix import graph_of_matrix
from pidsync_net.topology.readers.reading import Listing, Reading


def plain(value: Any) -> Any:
    """Lists for arrays and tuples, text for paths and keys, and no key whose value is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value


def table_of(key: str, value: Any, notices: list[str], has_law: bool) -> Any:
    with located(key):
        if isinstance(value, type) and issubclass(value, Law):
            raise InputError(f"{value.__name__} is a class. Give an instance: {value.__name__}().")
        if key == "law" and isinstance(value, Law):
            return lambda plant: law_table(value, plant)
        if key == "network":
            return _network(value, notices, has_law)
        return _agent(value) if key == "agent" else plain(value)


def _network(value: Any, notices: list[str], signed: bool) -> Document:
    if not isinstance(value, Mapping):
        value = {"edges" if isinstance(value, list | tuple) else "topology": value}
    keys, graph = plain({**value, "topology": None}), value.get("topology")
    if graph is None or isinstance(graph, str | os.PathLike):
        return dict(plain(value))
    given = validate(keys, NetworkTable)
    reading = Reading(
        given.directed, given.transpose, weight=given.weight, signed=signed, notices=notices
    )
    read = _graph(graph, reading)
    return {**keys, "edges": as_edges(read), "directed": read.directed}


def _graph(value: Any, reading: Reading) -> Graph:
    if sparse.issparse(value) or hasattr(value, "__array__"):
        return graph_of_matrix(
            value if sparse.issparse(value) else np.asarray(value), None, reading
        )
    if not hasattr(value, "is_directed"):
        raise InputError(
            f"{excerpt(value)} is no graph. Give a networkx graph, a matrix, a list of edges, "
            "a file, or text such as 'ring:10'."
        )
    listing = Listing(reading)
    for node in value:
        listing.add_node(f"node {excerpt(node)}", plain(node), None)
    for a, b, attributes in value.edges(data=True):
        place = f"edge {excerpt((a, b))}"
        listing.add_edge(place, plain(a), plain(b), plain(attributes), value.is_directed())
    return listing.graph()


def _agent(value: Any) -> Document:
    keys = dict(value) if isinstance(value, Mapping) else {"model": value}
    model = keys.get("model")
    if model is not None and not isinstance(model, str):
        keys |= {"model": None, **_state_space(model)}
    return dict(plain(keys))


def _state_space(model: Any) -> Document:
    if not (hasattr(model, "A") and hasattr(model, "B")):
        raise InputError(
            f"a {type(model).__name__} is no plant. Give a model's name, a dict of keys, or a "
            "StateSpace, as control.ss(system) makes."
        )
    if getattr(model, "dt", None):
        raise InputError("the system is in discrete time. Give the continuous one, and `period`.")
    a, b = (np.asarray(matrix, dtype=float) for matrix in (model.A, model.B))
    return {"A": a, "b": b[:, 0]} if b.shape[1] == 1 else {"A": a, "B": b}
