"""The communication graph, in an order that does not depend on how it was written."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pidsync_net import limits
from pidsync_net.errors import InputError, excerpt, listing, suggestion

NamedEdge = tuple[str, str, float]


@dataclass(frozen=True)
class Graph:
    """Undirected and weighted. An edge is (i, j, weight), with i < j indexing `names`."""

    names: tuple[str, ...]
    edges: tuple[tuple[int, int, float], ...]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def index(self, name: str) -> int:
        if name not in self._indices:
            raise InputError(f"the network has no agent '{name}'. {suggestion(name, self.names)}")
        return self._indices[name]

    def laplacian(self) -> sparse.csr_array:
        first, second, weights = np.array(self.edges).reshape(-1, 3).T
        size = len(self.names)
        upper = sparse.coo_array((weights, (first.astype(int), second.astype(int))), (size, size))
        adjacency = upper + upper.T
        return (sparse.diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def without(self, names: Collection[str]) -> "Graph":
        kept = [index for index, name in enumerate(self.names) if name not in names]
        new = {old: index for index, old in enumerate(kept)}
        edges = ((new[i], new[j], weight) for i, j, weight in self.edges if i in new and j in new)
        return Graph(tuple(self.names[index] for index in kept), tuple(edges))

    def parts(self) -> list[list[str]]:
        count, labels = connected_components(self.laplacian(), directed=False)
        parts: list[list[str]] = [[] for _ in range(count)]
        for name, label in zip(self.names, labels, strict=True):
            parts[label].append(name)
        return parts

    def require_connected(self) -> None:
        parts = [f"{{{listing(part)}}}" for part in self.parts()]
        if len(parts) > 1:
            named = " and ".join(parts) if len(parts) == 2 else listing(parts, 8)
            cure = "an edge" if len(parts) == 2 else "edges"
            raise InputError(
                f"the network has {len(parts)} parts, so it cannot synchronize: {named}. "
                f"Add {cure} between them."
            )


def agent_name(value: object) -> str:
    """3 and "3" are one name, and so are the two ways to encode an accent."""
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise InputError(f"{excerpt(value)} is no agent name. Use text or a whole number.")
    name = unicodedata.normalize("NFC", str(value).strip())
    has_control = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name)
    if not name or len(name) > limits.NAME_LENGTH or has_control:
        raise InputError(
            f"{excerpt(name)} is no agent name. Use 1 to {limits.NAME_LENGTH} visible characters."
        )
    return name


def named_edge(first: object, second: object, weight: object = 1.0) -> NamedEdge:

    if isinstance(weight, bool) or not (
        isinstance(weight, int | float) and 1e-100 < weight < 1e100
    ):
        raise InputError(
            f"the weight is {excerpt(weight)}. Give a positive number, or leave the edge out."
        )
    return agent_name(first), agent_name(second), float(weight)


def build_graph(edges: Iterable[NamedEdge], notices: list[str]) -> Graph:
    """Drops self-loops and merges repeated edges into the heaviest, with a notice for each."""
    weights: dict[tuple[str, str], float] = {}
    names: set[str] = set()
    loops = repeats = 0
    for first, second, weight in edges:
        names.update((first, second))
        pair = (min(first, second), max(first, second))
        if first == second:
            loops += 1
        else:
            repeats += pair in weights
            weights[pair] = max(weight, weights.get(pair, -math.inf))
        require_within_limits(len(names), len(weights))
    if not weights:
        raise InputError("the network has no edge between two agents. Add one, such as 1 to 2.")
    if loops:
        notices.append(f"Dropped {loops} edge(s) from an agent to itself.")
    if repeats:
        notices.append(f"Merged {repeats} repeated edge(s); each keeps its largest weight.")
    ordered = sorted(names, key=_natural_order)
    index = {name: position for position, name in enumerate(ordered)}
    indexed = (
        (min(index[a], index[b]), max(index[a], index[b]), weight)
        for (a, b), weight in weights.items()
    )
    return Graph(tuple(ordered), tuple(sorted(indexed)))


def require_within_limits(agents: int, edges: int) -> None:
    for count, limit, what in ((agents, limits.AGENTS, "agents"), (edges, limits.EDGES, "edges")):
        if count > limit:
            raise InputError(f"the network passes the limit of {limit:,} {what}. Make it smaller.")


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Puts robot2 before robot10."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], name
