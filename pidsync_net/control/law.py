"""What a control law is: three functions for one axis of one agent."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pidsync_net.codegen.maths import Scalar, Vector
from pidsync_net.control.dynamics import Dynamics

NO_STATES: Vector = np.empty(0)
# They are added to the sum one after the other. Each is a number, or a vector for several sums.
Terms = list[Scalar | Vector]


class Agent(NamedTuple):
    """What an agent knows of itself: the time, its measured state, the law's states, and g."""

    t: Scalar
    x: Vector
    states: Vector
    input_gain: Scalar


class Link(NamedTuple):
    """The gains and the law's states on the link from one neighbour."""

    gains: Vector
    states: Vector


class Law(ABC):
    """In a tick, an agent sends its `message`, sums `edge` over its usable neighbours, and applies
    `control`. Then each state takes one forward Euler step along the rate that was returned for it.

    The methods are traced, so they choose with `where` and never with `if` on a value.
    """

    initial_states: tuple[float, ...] = ()
    initial_edge_states: tuple[float, ...] = ()
    # Whether the edge states are a chain of integrals whose last rate changes sign with the
    # direction. They then rest at a limit, and an edge's two ends can share them.
    has_integrals = False

    def __init__(self, plant: Dynamics, integral_order: int) -> None:
        self.plant, self.integral_order = plant, integral_order

    @abstractmethod
    def message(self, agent: Agent) -> Vector:
        """What the neighbours get."""

    @abstractmethod
    def edge(self, own: Vector, other: Vector, link: Link) -> tuple[Terms, Vector]:
        """What one neighbour adds to the sum, from the two messages, and the edge states' rates."""

    @abstractmethod
    def control(self, agent: Agent, total: Vector) -> tuple[Vector, Vector]:
        """The inputs, from the sum of the terms, and the rates of the law's states."""
