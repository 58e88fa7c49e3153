"""Refuses a run that this machine cannot hold, before any process starts."""

import os

from pidsync_net.errors import InputError
from pidsync_net.plan.plan import Plan
from pidsync_net.runtime.processes import allow_descriptors

_BYTES_PER_AGENT = 4 * 2**20
_BYTES_PER_LINK = 64 * 2**10
_SPARE_DESCRIPTORS = 128


def require_capacity(plan: Plan) -> None:
    degrees = [len(agent["links"]) for agent in plan.agents]
    needed = _BYTES_PER_AGENT * len(degrees) + _BYTES_PER_LINK * sum(degrees)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    # The coordinator has one per agent. An agent has a socket and two connections per neighbour.
    descriptors = max(len(degrees), 3 * max(degrees)) + _SPARE_DESCRIPTORS
    if needed > memory:
        lack = f"about {needed / 2**30:.0f} GB of memory, and it has {memory / 2**30:.0f} GB"
    elif (allowed := allow_descriptors(descriptors)) < descriptors:
        lack = f"{descriptors:,} open files in one process, and it allows {allowed:,} (ulimit -n)"
    else:
        return
    raise InputError(
        f"{plan.scenario.source}: network: {len(degrees):,} agent processes are too many for this "
        f"machine. They need {lack}. Use `pidsync simulate`, or a smaller network."
    )
