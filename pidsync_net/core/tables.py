"""The state of some agents and of the links into them, in flat lists.

An agent's process holds tables for itself alone, and `simulate` for the whole network. Flat lists
of one type are what both plain Python and numba, which gets them as arrays, handle quickly.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from pidsync_net.core.spec import AgentSpec, CommonSpec, FaultSpec, Steps, TraceSpec

Floats = list[float]
MATCHED, NONE, PREDICT = range(3)
_COMPENSATIONS = {"matched": MATCHED, "none": NONE, "predict": PREDICT}
# How an end of an edge keeps its integrals: by itself, for both ends, or by the other's.
ALONE, OWNER, FOLLOWER = range(3)
NO_SAMPLE = LOST = -1

# The plant's generated functions. A list comes with the index at which the agent's part begins.
Transform = Callable[[Floats, int, Floats, int, Floats], None]
InputGain = Callable[[Floats, int, float, Floats], float]
Advance = Callable[[Floats, int, float, float, float, float, float, Floats], None]
Disturbance = Callable[[int, float, Floats], float]


class Faults(NamedTuple):
    """Per link, and all empty if the links are steady. See FaultSpec."""

    jitter: Floats
    to_bad: Floats
    to_good: Floats
    loss_good: Floats
    loss_bad: Floats
    stall: list[int]
    oldest_usable: list[int]
    keys: list[int]
    # Where its steps begin and end: two entries for the timeline, and two for the trace.
    spans: list[int]
    trace_length: list[int]
    trace_shift: list[int]
    step_ticks: list[int]
    step_delays: Floats

    is_bad: list[int]
    stalled_until: list[int]
    newest: list[int]
    # Two entries: from which stamp and up to which the sender was gone, so that there are none.
    hole: list[int]
    # Rings: by stamp, the sample's delay; by tick, the newest stamp that becomes usable then.
    fates: list[int]
    due: list[int]
    # Two entries for the recording: the age of the sample in use, and this tick's sample's delay.
    report: Floats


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
    # After those come two spare samples, for what `predict` works out.
    depth: int
    history: Floats

    # Per link.
    source_row: list[int]
    gains: Floats
    delay: list[int]
    is_steady: bool
    faults: Faults
    predicted: Floats
    predicted_from: list[int]
    integrals: Floats
    integral_role: list[int]
    corrections: Floats
    corrected_from: list[int]

    # A ring of integrals per link, then per opposite link held elsewhere. Empty if all are ALONE.
    integral_history: Floats
    opposite_row: list[int]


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
    depth, integral_order = common["history_depth"], common["integral_order"]
    ends = [(link["source"], agent["name"]) for agent in agents for link in agent["links"]]
    is_shared = any(link["integral_role"] != ALONE for link in links)
    link_rows = {pair: row for row, pair in enumerate(ends)} if is_shared else {}
    opposite_row = [link_rows.setdefault(pair[::-1], len(link_rows)) for pair in ends if is_shared]
    faults = [link["faults"] for link in links if link["faults"] is not None]
    return Tables(
        order=order,
        integral_order=integral_order,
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
        depth=depth,
        history=[0.0] * ((len(rows) * depth + 2) * order),
        source_row=source_row,
        gains=[gain for link in links for gain in link["gains"]],
        delay=[link["least_delay"] for link in links],
        is_steady=not faults,
        faults=build_faults(faults, common["traces"], depth),
        predicted=[0.0] * (len(links) * order),
        predicted_from=[NO_SAMPLE] * len(links),
        integrals=[0.0] * (len(links) * integral_order),
        integral_role=[link["integral_role"] for link in links],
        corrections=[0.0] * (len(links) * integral_order),
        corrected_from=[NO_SAMPLE] * len(links),
        integral_history=[0.0] * (len(link_rows) * depth * integral_order),
        opposite_row=opposite_row,
    )


def build_faults(specs: Sequence[FaultSpec], traces: Sequence[TraceSpec], depth: int) -> Faults:
    step_ticks: list[int] = []
    step_delays: Floats = []

    def span(steps: Steps) -> tuple[int, int]:
        step_ticks.extend(steps["ticks"])
        step_delays.extend(steps["delays"])
        return len(step_ticks) - len(steps["ticks"]), len(step_ticks)

    used = {spec["trace"] for spec in specs}
    trace_spans = {k: (0, 0) if k is None else span(traces[k]) for k in used}
    return Faults(
        jitter=[spec["jitter"] for spec in specs],
        to_bad=[spec["to_bad"] for spec in specs],
        to_good=[spec["to_good"] for spec in specs],
        loss_good=[spec["loss_good"] for spec in specs],
        loss_bad=[spec["loss_bad"] for spec in specs],
        stall=[spec["stall"] for spec in specs],
        oldest_usable=[spec["oldest_usable"] for spec in specs],
        keys=[key for spec in specs for key in spec["keys"]],
        spans=[
            at for each in specs for at in (*span(each["timeline"]), *trace_spans[each["trace"]])
        ],
        trace_length=[0 if (k := each["trace"]) is None else traces[k]["length"] for each in specs],
        trace_shift=[spec["trace_shift"] for spec in specs],
        step_ticks=step_ticks,
        step_delays=step_delays,
        is_bad=[0] * len(specs),
        stalled_until=[0] * len(specs),
        newest=[NO_SAMPLE] * len(specs),
        hole=[0] * (2 * len(specs)),
        fates=[LOST] * (len(specs) * depth),
        due=[NO_SAMPLE] * (len(specs) * depth),
        report=[0.0] * (2 * len(specs)),
    )
