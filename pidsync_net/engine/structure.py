"""What shapes a scenario's program, and the named parts of the rows that its functions pass on."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from pidsync_net.codegen.expression import Tree
from pidsync_net.codegen.maths import Vector, numbered
from pidsync_net.codegen.tracer import trace
from pidsync_net.control.dynamics import Dynamics, Equations
from pidsync_net.control.law import Agent, Law, Link


class RowLayout:
    """A row's parts, each with its shape: () for a number, and None for a part that is left out."""

    def __init__(self, **shapes: tuple[int, ...] | None) -> None:
        self._shapes = {name: shape for name, shape in shapes.items() if shape is not None}
        self._left_out = dict.fromkeys(shapes.keys() - self._shapes.keys())
        self.width = sum(map(math.prod, self._shapes.values()))

    def split(self, row: Vector) -> SimpleNamespace:
        parts, start = dict(self._left_out), 0
        for name, shape in self._shapes.items():
            parts[name] = row[start : (start := start + math.prod(shape))].reshape(shape)[()]
        return SimpleNamespace(**parts)

    def join(self, **parts: Any) -> list[Any]:
        """A part may be given in any shape that broadcasts to its own."""
        shaped = (np.broadcast_to(parts[name], shape) for name, shape in self._shapes.items())
        return [value for part in shaped for value in part.ravel().tolist()]

    def replace(self, row: Vector, **parts: Any) -> list[Any]:
        return self.join(**vars(self.split(row)) | parts)


@dataclass(frozen=True)
class Structure:
    """The trees hold no numbers: `numbers` counts those of the equations and the path.

    `path` is None without one, and empty for cubic pieces. `disturbances` are their distinct forms,
    each with up to `disturbance_numbers` numbers of its own.
    """

    law: type[Law]
    integral_order: int
    gains: int
    compensation: str
    equations: Equations
    numbers: int
    axes: int
    path: tuple[Tree, ...] | None
    disturbances: tuple[Tree, ...]
    disturbance_numbers: int
    anti_windup: bool
    has_barriers: bool
    has_external_plants: bool
    has_faults: bool
    has_formation: bool
    is_limited: bool
    is_noisy: bool
    is_wheeled: bool
    shares_integrals: bool

    @property
    def order(self) -> int:
        return len(self.equations.drift)

    def law_for(self, numbers: Vector, params: Vector) -> Law:
        values = numbered(numbers) | dict(zip(self.equations.params, params, strict=True))
        return self.law(Dynamics(self.equations, values), self.integral_order)

    @cached_property
    def nominal_law(self) -> Law:
        """For its sizes and its initial states."""
        return self.law_for(np.ones(self.numbers), np.ones(len(self.equations.params)))

    @cached_property
    def tracks_excess(self) -> bool:
        can_saturate = self.is_limited or self.is_wheeled or self.has_barriers
        return self.anti_windup and can_saturate and self.nominal_law.has_integrals

    @cached_property
    def common(self) -> RowLayout:
        """What is the same for all agents."""
        return RowLayout(period=(), radius=(), alpha=(), numbers=(self.numbers,))

    @cached_property
    def constants(self) -> RowLayout:
        """An agent's own."""
        return RowLayout(
            params=(len(self.equations.params),),
            input_limit=() if self.is_limited else None,
            top_speed=() if self.has_barriers else None,
            noise=(self.order,) if self.is_noisy else None,
        )

    @cached_property
    def memory(self) -> RowLayout:
        """What an agent's controller keeps from its last tick."""
        return RowLayout(
            states=(self.axes, len(self.nominal_law.initial_states)),
            input_gain=(self.axes,),
            excess=(self.axes,) if self.tracks_excess else None,
            wanted=(self.axes,) if self.tracks_excess and self.has_barriers else None,
        )

    @cached_property
    def sample(self) -> RowLayout:
        """What all neighbours get. Under `predict` the message is x, since the model runs in x."""
        size = self.order if self.compensation == "predict" else self._message_and_term_sizes[0]
        motion = (self.axes, self.order) if self.has_barriers else None
        return RowLayout(message=(self.axes, size), motion=motion)

    @cached_property
    def edge_states(self) -> RowLayout:
        shape = self.axes, len(self.nominal_law.initial_edge_states)
        return RowLayout(states=shape, corrections=shape if self.shares_integrals else None)

    @cached_property
    def shared(self) -> RowLayout:
        """What one neighbour alone gets with each sample, if integrals are shared."""
        if not self.shares_integrals:
            return RowLayout(is_deaf=None, integrals=None, excess=None)
        return RowLayout(
            is_deaf=(),
            integrals=(self.axes, len(self.nominal_law.initial_edge_states)),
            excess=(self.axes,) if self.tracks_excess else None,
        )

    @cached_property
    def disturbance(self) -> RowLayout:
        return RowLayout(axis=(), form=(), start=(), stop=(), numbers=(self.disturbance_numbers,))

    @cached_property
    def widths(self) -> dict[str, int]:
        axes, states = self.axes, self.axes * self.order
        inputs = axes * self.nominal_law.plant.inputs
        laid_out = "common", "constants", "memory", "sample", "edge_states", "shared", "disturbance"
        return {name: getattr(self, name).width for name in laid_out} | {
            "state": states + 1 if self.is_wheeled else states,
            "inputs": inputs,
            "offset": axes if self.has_formation else 0,
            "uniforms": 2 * states if self.is_noisy else 0,
            "piece": 1 + 4 * axes if self.path == () else 0,
            "gains": self.gains,
            "total": axes * self._message_and_term_sizes[1],
            "barrier": axes + 1 if self.has_barriers else 0,
            "disturbed": 3 * inputs if self.disturbances else 0,
        }

    @cached_property
    def _message_and_term_sizes(self) -> list[int]:
        law = self.nominal_law

        def outputs(t: Any, x: Vector, states: Vector, *link: Vector) -> tuple[Vector, Vector]:
            message = law.message(Agent(t, x, states, t))
            return message, np.atleast_1d(law.edge(message, message, Link(*link))[0][0])

        states, edge_states = len(law.initial_states), len(law.initial_edge_states)
        traced = trace(outputs, [None, self.order, states, self.gains, edge_states])
        return [len(row) for row in traced["results"]]
