"""The state of some agents and of the links into them.

An agent's process holds tables for itself alone, and `simulate` for the whole network. A table of
rows is a list of tuples, and its annotation names their width in the program.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Any

from pidsync_net.codegen.function import Row
from pidsync_net.engine.buffers import Int32s, Repeat, Rows, repeated, ring_size
from pidsync_net.engine.filter_tables import Filter, build_filter
from pidsync_net.engine.link_model import NO_SAMPLE, Links, build_links
from pidsync_net.engine.program import Program
from pidsync_net.engine.spec import LEADER, AgentSpec, CommonSpec, Values

NO_LEADER = -1
# Made once, so that the agents which are forked from a host need not run that code.
_NO_LINKS = build_links([], [])


@dataclass(slots=True)
class Network:
    agents: int
    period: float
    substeps: int
    # One row, for all.
    common: Annotated[Rows, "common"]

    # Per agent. Without noise or an observer, `measured` is the same table as `state`.
    state: Annotated[Rows, "state"]
    measured: Annotated[Rows, "state"]
    constants: Annotated[Rows, "constants"]
    memory: Annotated[Rows, "memory"]
    place: Annotated[Rows, "place"]
    total: Annotated[Rows, "total"]
    inputs: Annotated[Rows, "inputs"]
    disturbed: Annotated[Rows, "disturbed"]
    status: list[float]
    noise_keys: list[int]
    uniforms: list[list[float]]
    # The observer's prediction of the state, and whether it has had a first reading.
    estimate: Annotated[Rows, "state"]
    is_observing: list[float]
    # What the plant gets: `inputs`, or else what a ring by tick and agent held so many ticks ago.
    applied: Annotated[Rows, "inputs"]
    input_delays: list[int]
    input_mask: int
    pending: Annotated[Rows, "inputs"]
    # What is recorded of a law as the tick begins, for each agent and for each link.
    signals: Annotated[Rows, "signals"]
    edge_signals: Annotated[Rows, "edge_states"]
    # Agent a has the links from first_link[a] up to first_link[a + 1], and so its disturbances.
    first_link: list[int]
    first_disturbance: list[int]
    disturbances: Annotated[Rows, "disturbance"]

    # The formation, by time and then agent; and a leader's path, with its number among the senders.
    offset_count: int
    offset_times: list[float]
    offsets: Annotated[Rows, "offset"]
    piece_count: int
    piece_times: list[float]
    pieces: Annotated[Rows, "piece"]
    leader: int

    # A ring by stamp and then sender: the agents, and after them any sources held elsewhere.
    ring_mask: int
    senders: int
    samples: Annotated[Rows, "sample"]

    # Per link. Without faults, `links` is empty and all have this one delay.
    delay: int
    links: Links
    source: Int32s
    receiver: Int32s
    # Links with equal gains share a row.
    gain_row: Int32s
    gains: Annotated[Rows, "gains"]
    edge_states: Annotated[Rows, "edge_states"]
    predicted: Annotated[Rows, "sample"]
    predicted_from: list[int]
    # Where only triggered messages cross: the last that came, its stamp, and how long it took.
    held: Annotated[Rows, "sample"]
    held_from: list[int]
    held_age: list[int]

    # A ring by stamp and then end of an edge: the links, and after them opposites held elsewhere.
    ends: int
    shared: Annotated[Rows, "shared"]
    opposite: list[int]
    integral_role: list[int]
    corrected_from: list[int]

    filter: Filter
    nearby_links: Links


# Does something for a range of agents, or of links, at a tick.
Stage = Callable[[Network, range, int], Any]


def links_into(net: Network, agents: range) -> range:
    return range(net.first_link[agents.start], net.first_link[agents.stop])


def build_network(
    program: Program, common: CommonSpec, agents: Sequence[AgentSpec], repeat: Repeat = repeated
) -> Network:
    widths, functions = program["widths"], program["functions"]
    links = [link for agent in agents for link in agent["links"]]
    senders = {agent["name"]: index for index, agent in enumerate(agents)}
    source = [senders.setdefault(link["source"], len(senders)) for link in links]
    sharing = agents if "share" in functions else ()
    pairs = [(link["source"], agent["name"]) for agent in sharing for link in agent["links"]]
    ends = {pair: index for index, pair in enumerate(pairs)}
    opposite = [ends.setdefault(pair[::-1], len(ends)) for pair in pairs]
    gains: dict[Row, int] = {}
    gain_row = [gains.setdefault(tuple(link["gains"]), len(gains)) for link in links]
    faults = [link["faults"] for link in links if link["faults"]]
    ring, times = ring_size(common["history_depth"]), common["offset_times"]

    def rows(kind: str, given: Iterable[Values]) -> Rows:
        # Whatever came over the wire, the program gets nothing but floats.
        table = [tuple(map(float, row)) for row in given]
        if any(len(row) != widths[kind] for row in table):
            raise ValueError(f"a row of {kind} has the wrong width")
        return table

    def zeros(kind: str, count: int, used_by: str = "edge") -> Any:
        return repeat((0.0,) * widths[kind], count if used_by in functions else 0)

    state = rows("state", (agent["initial"] for agent in agents))
    inputs, input_delays = zeros("inputs", len(agents)), [x["input_delay"] for x in agents]
    input_ring = ring_size(max(input_delays) + 1) if program["has_input_delay"] else 0
    sparse_links = len(faults) if program["is_sparse"] else 0
    return Network(
        agents=len(agents),
        period=float(common["period"]),
        substeps=common["substeps"],
        common=rows("common", [common["common"]]),
        state=state,
        measured=state.copy() if {"measure", "observe"} & set(functions) else state,
        constants=rows("constants", (agent["constants"] for agent in agents)),
        memory=repeat(rows("memory", [common["memory"]])[0], len(agents)),
        place=zeros("place", len(agents)),
        total=zeros("total", len(agents)),
        inputs=inputs,
        estimate=zeros("state", len(agents), "observe"),
        is_observing=repeat(0.0, len(agents)),
        applied=zeros("inputs", len(agents)) if input_ring else inputs,
        input_delays=input_delays,
        input_mask=input_ring - 1,
        pending=zeros("inputs", input_ring * len(agents)),
        signals=zeros("signals", len(agents), "signals"),
        edge_signals=zeros("edge_states", len(links) if program["records_edges"] else 0),
        disturbed=zeros("disturbed", len(agents)),
        status=repeat(0.0, len(agents)),
        noise_keys=[key for agent in agents for key in agent["noise_keys"]],
        uniforms=[[0.0] * widths["uniforms"] for agent in agents if agent["noise_keys"]],
        first_link=[0, *accumulate(len(agent["links"]) for agent in agents)],
        first_disturbance=[0, *accumulate(len(agent["disturbances"]) for agent in agents)],
        disturbances=rows("disturbance", (x for agent in agents for x in agent["disturbances"])),
        offset_count=len(times),
        offset_times=times,
        offsets=rows("offset", (x["offsets"][k] for k in range(len(times)) for x in agents)),
        piece_count=len(common["path_times"]),
        piece_times=common["path_times"],
        pieces=rows("piece", common["path_pieces"]),
        leader=senders.get(LEADER, NO_LEADER) if "leader" in functions else NO_LEADER,
        ring_mask=ring - 1,
        senders=len(senders),
        samples=zeros("sample", ring * len(senders)),
        delay=common["run_ahead"],
        links=build_links(faults, common["traces"], repeat) if faults else _NO_LINKS,
        source=source,
        receiver=[index for index, agent in enumerate(agents) for _ in agent["links"]],
        gain_row=gain_row,
        gains=rows("gains", gains),
        edge_states=repeat(rows("edge_states", [common["edge_states"]])[0], len(links)),
        predicted=zeros("sample", len(links), "predict"),
        predicted_from=repeat(NO_SAMPLE, len(links)),
        held=zeros("sample", sparse_links),
        held_from=repeat(NO_SAMPLE, sparse_links),
        held_age=repeat(NO_SAMPLE, sparse_links),
        ends=len(ends),
        shared=zeros("shared", ring * len(ends)),
        opposite=opposite,
        integral_role=[link["integral_role"] for link in links],
        corrected_from=repeat(NO_SAMPLE, len(pairs)),
        filter=build_filter(common["filter"], agents, source, widths, repeat),
        nearby_links=_NO_LINKS,
    )
