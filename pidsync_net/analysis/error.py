"""The synchronization error, against a formation and a leader if there are any."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.codegen.printer import python_function
from pidsync_net.codegen.tracer import trace
from pidsync_net.control.reference import PathSpec, Tracking, path_function
from pidsync_net.control.turning import heading_of, turned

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
    tracking: Tracking | None = None

    @cached_property
    def path_states(self) -> Callable[[Array], Array] | None:
        return None if self.path is None else path_function(self.path, self.order, self.axes)

    def __call__(self, t: Array, states: Array) -> Array:
        placed = states[:, :, : self.axes * self.order]
        if self.offset_times:
            placed = placed - self.offset_states(t)
        if self.path_states is not None:
            return synchronization_error(placed, self.path_states(t))
        return synchronization_error(
            placed, None if self.leader is None else placed[:, self.leader]
        )

    def offset_states(self, t: Array) -> Array:
        """[tick, agent, state]. Under feedforward, they hold the offsets' derivatives too."""
        knots, count = np.array([*self.offset_times, np.inf]), len(self.offset_times)
        before = np.searchsorted(knots, t, side="right") - 1
        span = knots[before + 1] - knots[before]
        first, second = (self.offsets[..., k] for k in (before, np.minimum(before + 1, count - 1)))
        depth = self.order if self.tracking and self.tracking["feedforward"] else 1
        # Agent, axis, tick and derivative.
        offsets = np.zeros((*first.shape, self.order))
        offsets[..., 0] = first + (t - knots[before]) / span * (second - first)
        if depth > 1:
            offsets[..., 1] = (second - first) / span
        if self.tracking and self.tracking["at_rest"]:
            plane = offsets[:, :2, :, :depth].transpose(1, 3, 0, 2)
            plane[:] = turned(plane, self._headings(t).transpose(1, 2, 0))
        return offsets.transpose(2, 0, 1, 3).reshape(len(t), len(first), self.axes * self.order)

    @cached_property
    def _headings(self) -> Callable[[Array], Array]:
        """Gives [tick, axis, derivative]."""
        assert self.path and self.tracking
        depth, at_rest = self.order + 2, np.array(self.tracking["at_rest"])
        deeper: PathSpec = {**self.path, "expressions": self.tracking["expressions"]}
        path = path_function(deeper, depth, self.axes)

        def heading(t: Any, state: Any) -> Any:
            return heading_of(state.reshape(-1, depth), t, at_rest).ravel()

        printed = python_function(trace(heading, [None, self.axes * depth]))
        return lambda t: np.reshape(
            [*map(printed, t.tolist(), path(t).tolist())], (len(t), 2, depth - 1)
        )


class ChangingError:
    """The `first` measure, and each of the `later` ones from its time on."""

    def __init__(self, first: ErrorMeasure) -> None:
        self.first = first
        self.later: list[tuple[float, ErrorMeasure]] = []

    def __call__(self, t: Array, states: Array) -> Array:
        return self._piecewise(t, lambda measure, rows: measure(t[rows], states[rows]))

    def path_states(self, t: Array) -> Array:
        """There must be a path."""
        return self._piecewise(t, lambda measure, rows: measure.path_states(t[rows]))

    def _piecewise(self, t: Array, values: Callable[[Any, slice], Array]) -> Array:
        """The times rise."""
        if not (self.later and len(t)):
            return values(self.first, slice(None))
        times, measures = zip(*self.later, strict=True)
        bounds = pairwise([0, *np.searchsorted(t, times), len(t)])
        pieces = zip([self.first, *measures], bounds, strict=True)
        return np.concatenate([values(each, slice(a, b)) for each, (a, b) in pieces if a < b])


def error_measure(scenario: "Scenario") -> ErrorMeasure:
    formation, leader, axes = scenario.formation, scenario.leader, scenario.settings.agent.axes
    places = list(formation.times), formation.offsets
    return ErrorMeasure(
        scenario.order, axes, *places, leader.agent, leader.path, formation.tracking
    )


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
