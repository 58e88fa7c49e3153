"""The state of some agents and of the links into them, in flat lists.

An agent's process holds tables for itself alone, and `simulate` for the whole network. Flat lists
of one type are what both plain Python and numba, which gets them as arrays, handle quickly.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from pidsync_net.core.spec import AgentSpec, CommonSpec

Floats = list[float]
MATCHED, NONE = range(2)
_COMPENSATIONS = {"matched": MATCHED, "none": NONE}

# The plant's generated functions. A list comes with the index at which the agent's part begins.
Transform = Callable[[Floats, int, Floats, int, Floats], None]
InputGain = Callable[[Floats, int, float, Floats], float]
Advance = Callable[[Floats, int, float, float, float, float, float, Floats], None]
Disturbance = Callable[[int, float, Floats], float]


class Tables(NamedTuple):
    order: int
    integral_order: int
    period: float
    substeps: int
    compensation: int
    input_limit: float
    params: Floats

    # Per agent. Agent a has the links from first_link[a] up to first_link[a + 1].
    state: Floats
    inputs: Floats
    input_gain: Floats
    first_link: list[int]
    first_disturbance: list[int]

    # Per disturbance.
    disturbance_kind: list[int]
    disturbance_start: Floats
    disturbance_stop: Floats

    # A ring of the last `depth` samples of each agent, then of each neighbour held elsewhere.
    depth: int
    history: Floats

    # Per link.
    source_row: list[int]
    gains: Floats
    delay: list[int]
    integrals: Floats


def disturbance_kinds(agents: Sequence[AgentSpec]) -> list[str]:
    """The distinct expressions that disturb these agents; the tables refer to them by index."""
    return sorted({each["value"] for agent in agents for each in agent["disturbances"]})


def build_tables(common: CommonSpec, agents: Sequence[AgentSpec]) -> Tables:
    order = len(common["plant"]["drift"])
    links = [link for agent in agents for link in agent["links"]]
    disturbances = [each for agent in agents for each in agent["disturbances"]]
    kinds = {value: kind for kind, value in enumerate(disturbance_kinds(agents))}
    rows = {agent["name"]: row for row, agent in enumerate(agents)}
    source_row = [rows.setdefault(link["source"], len(rows)) for link in links]
    return Tables(
        order=order,
        integral_order=common["integral_order"],
        period=common["period"],
        substeps=common["substeps"],
        compensation=_COMPENSATIONS[common["compensation"]],
        input_limit=common["input_limit"],
        params=list(common["plant"]["params"].values()),
        state=[value for agent in agents for value in agent["initial"]],
        inputs=[0.0] * len(agents),
        input_gain=[0.0] * len(agents),
        first_link=[0, *accumulate(len(agent["links"]) for agent in agents)],
        first_disturbance=[0, *accumulate(len(agent["disturbances"]) for agent in agents)],
        disturbance_kind=[kinds[each["value"]] for each in disturbances],
        disturbance_start=[each["start"] for each in disturbances],
        disturbance_stop=[each["stop"] for each in disturbances],
        depth=common["history_depth"],
        history=[0.0] * (len(rows) * common["history_depth"] * order),
        source_row=source_row,
        gains=[gain for link in links for gain in link["gains"]],
        delay=[link["delay_ticks"] for link in links],
        integrals=[0.0] * (len(links) * common["integral_order"]),
    )
