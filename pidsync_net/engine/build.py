"""Tables from specs."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain

from pidsync_net.engine.spec import (
    LEADER,
    AgentSpec,
    CommonSpec,
    FaultSpec,
    PathSpec,
    Steps,
    TraceSpec,
)
from pidsync_net.engine.tables import (
    LOST,
    MATCHED,
    NO_SAMPLE,
    NONE,
    PREDICT,
    Faults,
    Fleet,
    Floats,
    Path,
    Tables,
)

_COMPENSATIONS = {"matched": MATCHED, "none": NONE, "predict": PREDICT}


def expressions_of(common: CommonSpec, agents: Sequence[AgentSpec]) -> list[str]:
    """The distinct functions of time that these agents need. Tables refer to them by index."""
    pushes = {each["value"] for agent in agents for each in agent["disturbances"]}
    return sorted(pushes.union(common["path"]["expressions"] if common["path"] else ()))


def build_tables(common: CommonSpec, agents: Sequence[AgentSpec]) -> Tables:
    order, axes, depth = len(common["plant"]["drift"]), common["axes"], common["history_depth"]
    links = [link for agent in agents for link in agent["links"]]
    lanes, channels, integral_order = (
        len(links) * axes,
        len(agents) * axes,
        common["integral_order"],
    )
    pushes = [
        [each for each in agent["disturbances"] if each["axis"] == axis]
        for agent in agents
        for axis in range(axes)
    ]
    kinds = {text: kind for kind, text in enumerate(expressions_of(common, agents))}
    rows = {agent["name"]: row for row, agent in enumerate(agents)}
    source_row = [rows.setdefault(link["source"], len(rows)) for link in links]
    ends = [(link["source"], agent["name"]) for agent in agents for link in agent["links"]]
    link_rows = {pair: row for row, pair in enumerate(ends) if common["shares_integrals"]}
    opposite_row = [link_rows.setdefault(pair[::-1], len(link_rows)) for pair in list(link_rows)]
    fleet, limits = _build_fleet(common, agents), [agent["input_limit"] for agent in agents]
    sample_width = axes * (order + (fleet.safety_radius > 0))
    is_seen_as_it_is = not (fleet.offsets or fleet.noise or common["path"] or fleet.safety_radius)
    return Tables(
        order=order,
        axes=axes,
        state_width=len(agents[0]["initial"]),
        sample_width=sample_width,
        integral_order=integral_order,
        period=common["period"],
        substeps=common["substeps"],
        compensation=_COMPENSATIONS[common["compensation"]],
        is_plain=is_seen_as_it_is and axes == 1 and common["compensation"] != "predict",
        is_restrained=bool(min(limits) < math.inf or fleet.drive or fleet.safety_radius),
        anti_windup=common["anti_windup"],
        fleet=fleet,
        path=build_path(common["path"], order, kinds),
        state=[value for agent in agents for value in agent["initial"]],
        params=[value for agent in agents for value in agent["params"]],
        input_limit=limits,
        first_link=[0, *accumulate(len(agent["links"]) for agent in agents)],
        inputs=[0.0] * channels,
        input_gain=[0.0] * channels,
        strain=[0.0] * channels,
        first_disturbance=[0, *accumulate(map(len, pushes))],
        disturbance_kind=[kinds[each["value"]] for each in chain(*pushes)],
        disturbance_start=[each["start"] for each in chain(*pushes)],
        disturbance_stop=[each["stop"] for each in chain(*pushes)],
        depth=depth,
        history=[0.0] * (len(rows) * depth * sample_width + 2 * order),
        leader_row=rows.get(LEADER, -1) if common["path"] else -1,
        source_row=source_row,
        gains=[gain for link in links for gain in link["gains"]],
        delay=[link["least_delay"] for link in links],
        is_steady=common["is_steady"],
        faults=build_faults([x["faults"] for x in links if x["faults"]], common["traces"], depth),
        integral_role=[link["integral_role"] for link in links],
        predicted=[0.0] * (lanes * order),
        predicted_from=[NO_SAMPLE] * lanes,
        integrals=[0.0] * (lanes * integral_order),
        corrections=[0.0] * (lanes * integral_order),
        corrected_from=[NO_SAMPLE] * lanes,
        shares_integrals=common["shares_integrals"],
        integral_history=[0.0] * (len(link_rows) * depth * axes * (integral_order + 1)),
        opposite_row=opposite_row,
    )


def _build_fleet(common: CommonSpec, agents: Sequence[AgentSpec]) -> Fleet:
    most_links = max(len(agent["links"]) for agent in agents)
    return Fleet(
        offset_times=common["offset_times"],
        offsets=[value for agent in agents for value in agent["offsets"]],
        noise=[value for agent in agents for value in agent["noise"]],
        noise_keys=[key for agent in agents for key in agent["noise_keys"]],
        drive=[value for agent in agents for value in agent["drive"]],
        safety_radius=common["safety_radius"],
        barrier_rate=common["barrier_rate"],
        barriers=[0.0] * (5 * most_links if common["safety_radius"] else 0),
    )


def build_path(spec: PathSpec | None, order: int, kinds: dict[str, int]) -> Path:
    if spec is None:
        return Path(order, [], [], [])
    return Path(order, [kinds[text] for text in spec["expressions"]], spec["times"], spec["cubics"])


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
