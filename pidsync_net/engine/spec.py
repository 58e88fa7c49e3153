"""What an engine needs in order to run agents: plain data, sent over the wire as it is."""

from typing import Any, TypedDict

# The source of the link on which a pinned agent hears a path.
LEADER = "leader"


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


class PathSpec(TypedDict):
    """A leader's path: expressions in t, for each axis one per derivative; or else cubic pieces.

    A piece starts at its time, and has four coefficients, the constant first. They go by axis.
    """

    expressions: list[str]
    times: list[float]
    cubics: list[float]


class CommonSpec(TypedDict):
    """What is the same for every agent."""

    plant: PlantSpec
    period: float
    ticks: int
    substeps: int
    integral_order: int
    compensation: str
    axes: int
    is_steady: bool
    shares_integrals: bool
    anti_windup: bool
    history_depth: int
    run_ahead: int
    offset_times: list[float]
    path: PathSpec | None
    safety_radius: float
    barrier_rate: float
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
    axis: int
    value: str
    start: float
    stop: float


class ExternalSpec(TypedDict):
    name: str
    options: dict[str, Any]
    timeout: float


class AgentSpec(TypedDict):
    """Lists that a scenario has no use for are empty.

    `listeners` hear the agent and are not heard by it. `offsets` has, for each axis, one per offset
    time. `drive` is a robot's look-ahead, top speed and top turn rate.
    """

    name: str
    initial: list[float]
    params: list[float]
    input_limit: float
    links: list[LinkSpec]
    listeners: list[str]
    disturbances: list[DisturbanceSpec]
    offsets: list[float]
    noise: list[float]
    noise_keys: list[int]
    drive: list[float]
    external: ExternalSpec | None
