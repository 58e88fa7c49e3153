"""What an engine needs in order to run agents: plain data, sent over the wire as it is."""

from typing import TypedDict


class PlantSpec(TypedDict):
    """x' = drift + input·u, with z = transform(x) in companion form, whose input gain is `gain`.

    Each text is an expression in t, x1..xn and the names in `params`.
    """

    drift: list[str]
    input: list[str]
    transform: list[str]
    gain: str
    params: dict[str, float]


class Steps(TypedDict):
    """A delay in periods that changes at these ticks, the first of them 0. Negative means lost."""

    ticks: list[int]
    delays: list[float]


class TraceSpec(Steps):
    """Measured delays, which start again after `length` ticks."""

    length: int


class CommonSpec(TypedDict):
    """What is the same for every agent."""

    plant: PlantSpec
    period: float
    ticks: int
    substeps: int
    integral_order: int
    compensation: str
    input_limit: float
    history_depth: int
    traces: list[TraceSpec]


class FaultSpec(TypedDict):
    """What a link does to its samples, with times in periods. Loss follows Gilbert and Elliott."""

    timeline: Steps
    jitter: float
    to_bad: float
    to_good: float
    loss_good: float
    loss_bad: float
    stall: int
    trace: int | None
    trace_shift: int
    oldest_usable: int
    keys: list[int]


class LinkSpec(TypedDict):
    """One direction of an edge, as its receiver sees it. `gains` includes the edge's weight.

    Either every link of a network has `faults`, or none has and each delay is constant.
    """

    source: str
    gains: list[float]
    least_delay: int
    integral_role: int
    faults: FaultSpec | None


class DisturbanceSpec(TypedDict):
    value: str
    start: float
    stop: float


class AgentSpec(TypedDict):
    name: str
    initial: list[float]
    links: list[LinkSpec]
    disturbances: list[DisturbanceSpec]
