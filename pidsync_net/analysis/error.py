"""The synchronization error, against a formation and a leader if there are any."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.codegen.expression import parse
from pidsync_net.codegen.printer import python_function
from pidsync_net.codegen.tracer import trace
from pidsync_net.control.reference import PathSpec, path_pieces, path_state
from pidsync_net.engine.buffers import last_not_after

if TYPE_CHECKING:
    from pidsync_net.scenario.scenario import Scenario

Array = NDArray[np.float64]


@dataclass(frozen=True)
class ErrorMeasure:
    """Gives ‖e‖ from times and states[tick, agent, state]. `leader` is an agent's index."""

    order: int
    axes: int
    offset_times: list[float]
    offsets: Array
    leader: int | None
    path: PathSpec | None

    @cached_property
    def path_states(self) -> Callable[[Array], Array] | None:
        return None if self.path is None else path_function(self.path, self.order, self.axes)

    def __call__(self, t: Array, states: Array) -> Array:
        placed = states[:, :, : self.axes * self.order]
        if self.offset_times:
            placed = placed.copy()
            placed[:, :, :: self.order] -= offsets_at(self.offset_times, self.offsets, t)
        if self.path_states is not None:
            return synchronization_error(placed, self.path_states(t))
        return synchronization_error(
            placed, None if self.leader is None else placed[:, self.leader]
        )


def error_measure(scenario: "Scenario") -> ErrorMeasure:
    formation, leader, axes = scenario.formation, scenario.leader, scenario.settings.agent.axes
    places = list(formation.times), formation.offsets
    return ErrorMeasure(scenario.order, axes, *places, leader.agent, leader.path)


def offsets_at(times: list[float], offsets: Array, t: Array) -> Array:
    """[tick, agent, axis], from offsets[agent, axis, knot] that are linear between the times."""
    knots = np.array([*times, np.inf])
    before = np.searchsorted(knots, t, side="right") - 1
    share = (t - knots[before]) / (knots[before + 1] - knots[before])
    first, second = offsets[..., before], offsets[..., np.minimum(before + 1, len(times) - 1)]
    return np.asarray(first + share * (second - first)).transpose(2, 0, 1)


def path_function(spec: PathSpec, order: int, axes: int) -> Callable[[Array], Array]:
    """Gives the leader's state at each time, as the pinned agents work it out."""
    trees, pieces = [parse(text, ["t"]) for text in spec["expressions"]], path_pieces(spec)
    state_at = python_function(trace(partial(path_state, trees, {}, order), [None, len(pieces[0])]))
    piece_at = partial(last_not_after, spec["times"], 0, len(pieces))

    def states(times: Array) -> Array:
        rows = [state_at(t, pieces[piece_at(t)]) for t in times.tolist()]
        return np.reshape(rows, (len(times), axes * order))

    return states


def synchronization_error(states: Array, leader: NDArray[Any] | None = None) -> Array:
    """The paper's ‖e‖ at each tick: the 2-norm of all states minus their mean, or the leader's.

    Agents that are missing from a tick are left out. With fewer than two there is no error.
    """
    # A state at a time, which numpy does many times faster than all of an agent's at once.
    squares, spread = np.zeros(len(states)), np.empty(states.shape[:2])
    for k in range(states.shape[2]):
        spread[:] = states[:, :, k]
        spread -= spread.mean(axis=1, keepdims=True) if leader is None else leader[:, k, None]
        squares += np.square(spread, out=spread).sum(axis=1)
    error: Array = np.sqrt(squares)
    for tick in np.flatnonzero(np.isnan(error)):
        present = states[tick][~np.isnan(states[tick, :, 0])]
        if len(present) > 1:
            centre = present.mean(axis=0) if leader is None else leader[tick]
            error[tick] = np.linalg.norm(present - centre)
    return error
