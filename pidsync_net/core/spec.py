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


class LinkSpec(TypedDict):
    """One direction of an edge, as its receiver sees it. `gains` includes the edge's weight."""

    source: str
    gains: list[float]
    delay_ticks: int


class DisturbanceSpec(TypedDict):
    value: str
    start: float
    stop: float


class AgentSpec(TypedDict):
    name: str
    initial: list[float]
    links: list[LinkSpec]
    disturbances: list[DisturbanceSpec]
