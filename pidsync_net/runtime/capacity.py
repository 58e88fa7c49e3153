"""Refuses agents that a machine cannot hold, before any of them starts."""

from collections.abc import Sequence

from pidsync_net.core.spec import AgentSpec
from pidsync_net.errors import InputError, located
from pidsync_net.plan.plan import Plan
from pidsync_net.runtime.processes import allow_descriptors, memory_bytes

_BYTES_PER_AGENT = 4 * 2**20
_BYTES_PER_LINK = 64 * 2**10
_SPARE_DESCRIPTORS = 128


def require_capacity(plan: Plan) -> None:
    """For a run on this machine alone."""
    with located(f"{plan.scenario.source}: network"):
        require_room(plan.agents, memory_bytes(), allow_descriptors(2**16), "this machine")


def require_room(agents: Sequence[AgentSpec], memory: int, allowed: int, machine: str) -> None:
    degrees = [len(agent["links"]) + len(agent["listeners"]) for agent in agents]
    needed = _BYTES_PER_AGENT * len(degrees) + _BYTES_PER_LINK * sum(degrees)
    # The coordinator has one per agent. An agent has a socket and two connections per neighbour.
    descriptors = max(len(degrees), 3 * max(degrees, default=0)) + _SPARE_DESCRIPTORS
    if needed > memory:
        lack = f"about {needed / 2**30:.0f} GB of memory, and it has {memory / 2**30:.0f} GB"
    elif allowed < descriptors:
        lack = f"{descriptors:,} open files in one process, and it allows {allowed:,} (ulimit -n)"
    else:
        return
    raise InputError(
        f"{len(degrees):,} agent processes are too many for {machine}. They need {lack}. "
        "Use `pidsync simulate`, or more hosts."
    )
