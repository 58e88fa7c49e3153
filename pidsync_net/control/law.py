"""What a control law is: a few functions for one axis of one agent."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pidsync_net.codegen.maths import Scalar, Vector


class Agent(NamedTuple):
    """What an agent knows of itself. `degree` counts the neighbours that this tick can use."""

    t: Scalar
    x: Vector
    states: Vector
    params: Mapping[str, Scalar]
    degree: Scalar
    input_gain: Scalar


class Link(NamedTuple):
    """What an agent knows of the link from one neighbour."""

    t: Scalar
    weight: Any
    states: Vector
    params: Mapping[str, Scalar]


class Summands(list[Scalar]):
    """A term in parts, which are added to the sum one after the other."""


class Law:
    """A control law, in numpy arithmetic. Give an instance as the `law` of a `Scenario`.

    In a tick, an agent sends its `message`, sums `edge` over its usable neighbours, and applies
    `control`. Then each state takes one forward Euler step along its rate. The methods are called
    once, with symbols in place of numbers, so they choose with `np.where` and not with `if`. Each
    returns a number or a flat sequence of them.

    Attributes
    ----------
    params : dict
        Constants by name, which a sweep can vary as ``law.params.NAME``.
    states, edge_states : dict
        The first value of each state of an agent, and of a link into it, by name.

    Notes
    -----
    `agent` has the time `t`, the measured state `x` of shape (n,), its `states` in their order, and
    `params`: the law's and its own. In `control` and `rates` it also has `degree`. `link` has `t`,
    the edge's `weight`, its `states`, and `params`.

    Examples
    --------
    >>> import numpy as np
    >>> class Kuramoto(Law):
    ...     def edge(self, own, other, link):
    ...         return link.weight * np.sin(other - own)
    """

    params: Mapping[str, float] = {}
    states: Mapping[str, float] = {}
    edge_states: Mapping[str, float] = {}

    def message(self, agent: Agent) -> Any:
        """What the neighbours get. By default it is x."""
        return agent.x

    def edge(self, own: Vector, other: Vector, link: Link) -> Any:
        """What one neighbour adds to each sum, from the two messages."""
        return ()

    def control(self, agent: Agent, total: Vector) -> Any:
        """The plant's inputs, from the sums. By default they are the sums."""
        return total

    def rates(self, agent: Agent, total: Vector) -> Any:
        """The derivative of each of `states`."""
        return ()

    def edge_rates(self, own: Vector, other: Vector, link: Link) -> Any:
        """The derivative of each of `edge_states`."""
        return ()

    def trigger(self, agent: Agent, message: Vector, last: Vector) -> Any:
        """A message is sent only while this is above 0. With None, each is sent."""
        return None
