"""In a fleet too large to link every pair, lists the robots near each one, every so many ticks.

The horizon leaves room for all that can happen until the next time, as in a Verlet list. A pair
that enters it starts with a fresh sample, and from then on has a link with the scenario's faults.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.engine.filter_tables import Peers
from pidsync_net.engine.link_model import NO_SAMPLE, Links, build_links
from pidsync_net.engine.random_numbers import scramble
from pidsync_net.engine.spec import CommonSpec, NearbySpec
from pidsync_net.engine.tables import Network

Indices = NDArray[np.int64]

_NOT_BY_LINK = ("step_ticks", "step_delays", "due")


class NearbyLists:
    """`as_lists` is for plain Python, which is quicker with them than with arrays."""

    def __init__(self, spec: NearbySpec, common: CommonSpec, net: Network, as_lists: bool) -> None:
        self.every = spec["every"]
        self._spec, self._net, self._as_lists = spec, net, as_lists
        self._columns = np.arange(common["axes"]) * common["order"]
        self._new_link = build_links([spec["faults"]], common["traces"]) if spec["faults"] else None
        source, receiver = np.asarray(net.source, np.int64), np.asarray(net.receiver, np.int64)
        self._linked = (receiver * net.agents + source)[source < net.agents]
        # Each is receiver · agents + source, and they rise.
        self._pairs = np.zeros(0, np.int64)

    def refresh(self, tick: int) -> None:
        """Before this tick's update."""
        from scipy.spatial import KDTree

        net, count = self._net, self._net.agents
        places = np.nan_to_num(np.asarray(net.state)[:, self._columns]).clip(-1e100, 1e100)
        a, b = KDTree(places).query_pairs(self._spec["horizon"], output_type="ndarray").T
        pairs = np.sort(np.concatenate([a * count + b, b * count + a]))
        pairs = pairs[~np.isin(pairs, self._linked, assume_unique=True)]
        # Its row in the old tables, or else one past their end.
        before = np.searchsorted(self._pairs, pairs)
        before[np.append(self._pairs, -1)[before] != pairs] = len(self._pairs)
        is_new, (receiver, source) = before == len(self._pairs), np.divmod(pairs, count)
        if self._new_link is not None:
            links = self._links(self._new_link, before, receiver, source)
            distance = np.linalg.norm(places[receiver] - places[source], axis=1)
            if tick:
                np.asarray(links.newest)[is_new & (distance <= links.range)] = tick
            net.nearby_links = self._converted(links)
        net.filter.nearby = self._converted(self._peers(before, receiver, source))
        self._pairs = pairs

    def _peers(self, before: Indices, receiver: Indices, source: Indices) -> Peers:
        old, blank = self._net.filter.nearby, np.zeros(len(self._net.samples[0]))
        first: Any = np.searchsorted(receiver, np.arange(self._net.agents + 1))
        senders: Any = source.astype(np.int32)
        return Peers(
            first=first[:-1],
            end=first[1:],
            source=senders,
            index=senders,
            stamp=_carried(old.stamp, before, NO_SAMPLE),
            heard=_carried(old.heard, before, blank),
            own_then=_carried(old.own_then, before, blank),
            rested=_carried(old.rested, before, 0),
            may_have_left=_carried(old.may_have_left, before, 1),
        )

    def _links(self, new: Links, before: Indices, receiver: Indices, source: Indices) -> Links:
        old, ring = self._net.nearby_links, new.due_mask + 1
        tables = {
            field.name: _carried(getattr(old, field.name), before, value[0])
            for field in fields(new)
            if isinstance(value := getattr(new, field.name), list)
            and field.name not in _NOT_BY_LINK
        }
        due = np.asarray(old.due, np.int64).reshape(ring, len(self._pairs)).T
        mix: Any = scramble
        first_key, second_key = new.first_key[0], new.second_key[0]
        tables |= {
            "due": _carried(due, before, np.full(ring, NO_SAMPLE)).T.ravel(),
            "first_key": mix(mix(source ^ first_key) ^ receiver),
            "second_key": mix(mix(receiver ^ second_key) ^ source),
        }
        if new.trace_shift[0]:
            tables["trace_shift"] = mix(tables["first_key"] ^ new.trace_shift[0])
        return replace(new, count=len(before), **tables)

    def _converted(self, tables: Any) -> Any:
        for field in fields(tables) if self._as_lists else ():
            if isinstance(array := getattr(tables, field.name), np.ndarray):
                rows = array.tolist()
                setattr(tables, field.name, [*map(tuple, rows)] if array.ndim > 1 else rows)
        return tables


def _carried(old: Any, before: Indices, new: Any) -> Any:
    new = np.asarray(new)
    return np.concatenate([np.asarray(old, new.dtype).reshape(-1, *new.shape), new[None]])[before]
