"""The keys of a scenario file, with their types, ranges and defaults."""

from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pidsync_net import limits
from pidsync_net.errors import InputError, excerpt
from pidsync_net.scenario.times import parse_seconds
from pidsync_net.topology.graph import agent_name


def _expression_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{excerpt(value)} is no expression. Give a number, or text in quotes.")
    return str(value)


def _flat_column(value: object) -> object:
    """b may be written as a column, [[0], [1]]."""
    if isinstance(value, list) and all(isinstance(x, list) and len(x) == 1 for x in value):
        return [row[0] for row in value]
    return value


def _positive_seconds(value: object) -> float:
    if (seconds := parse_seconds(value)) < 1e-9:
        raise InputError(f"{excerpt(value)} does not fit. Make it a time of 1 ns or more.")
    return seconds


def _coupling_gain(value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if value != "theorem" and not (is_number and 1 <= cast(float, value) < 1e300):
        raise InputError(
            f'{excerpt(value)} does not fit. Make it a number from 1 up, or "theorem".'
        )
    return value


def listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Seconds = Annotated[float, BeforeValidator(parse_seconds)]
PositiveSeconds = Annotated[float, BeforeValidator(_positive_seconds)]
Positive = Annotated[float, Field(gt=0)]
Name = Annotated[str, BeforeValidator(agent_name)]
Expression = Annotated[str, BeforeValidator(_expression_text)]
Numbers = Annotated[list[float], BeforeValidator(listed)]
Interval = Annotated[list[float], Field(min_length=2, max_length=2)]
Probability = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
    # Groups of keys that exclude each other.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @model_validator(mode="after")
    def _one_alternative(self) -> Self:
        given = [
            [key for key in keys if key in self.model_fields_set] for keys in self.alternatives
        ]
        used = [keys[0] for keys in given if keys]
        if len(used) > 1:
            raise InputError(f"'{used[0]}' and '{used[1]}' exclude each other. Keep one of them.")
        return self


class NetworkTable(Table):
    alternatives = (("topology",), ("edges",))
    topology: str | None = None
    edges: list[list[Any]] | None = None
    directed: Literal[False] = False


class AgentTable(Table):
    alternatives = (("model",), ("order", "f", "g"), ("A", "b"), ("drift", "input", "output"))
    model: str | None = None
    order: Annotated[int, Field(ge=1, le=limits.ORDER)] | None = None
    f: Expression | None = None
    g: Expression = "1"
    A: Annotated[list[list[float]], Field(min_length=1, max_length=limits.ORDER)] | None = None
    b: Annotated[list[float], BeforeValidator(_flat_column)] | None = None
    drift: Annotated[list[Expression], Field(min_length=1, max_length=limits.ORDER)] | None = None
    input: list[Expression] | None = None
    output: Expression | None = None
    params: dict[str, float] = {}
    lipschitz: Annotated[float, Field(ge=0)] | None = None
    region: list[Interval] | None = None
    axes: Literal[1] = 1
    input_limit: Positive | None = None


class InitialTable(Table):
    alternatives = (("uniform",), ("states",))
    uniform: Interval = [-1.0, 1.0]
    states: dict[str, Numbers] | None = None


class ChoicesTable(Table):
    scale: Positive | None = None
    fractions: Annotated[list[Fraction], BeforeValidator(listed)] | None = None
    l: Annotated[float | Literal["theorem"], BeforeValidator(_coupling_gain)] | None = None


class ControlTable(Table):
    method: Literal["algorithm2", "algorithm1", "tuned", "manual", "uncoupled"] = "algorithm2"
    integral_order: Annotated[int, Field(ge=0, le=limits.INTEGRAL_ORDER)] = 0
    rate: Positive = 1.0
    gains: Numbers | None = None
    delay_compensation: Literal["matched", "none", "predict"] = "matched"
    algorithm2: ChoicesTable = ChoicesTable()
    algorithm1: ChoicesTable = ChoicesTable()

    @property
    def choices(self) -> ChoicesTable:
        return self.algorithm1 if self.method == "algorithm1" else self.algorithm2


class GilbertElliottTable(Table):
    to_bad: Probability
    to_good: Annotated[float, Field(gt=0, le=1)]
    loss_good: Probability = 0.0
    loss_bad: Probability = 1.0


class LinkKeys(Table):
    alternatives = (("loss", "burst"), ("gilbert_elliott",))
    delay: Seconds = 0.0
    jitter: Seconds = 0.0
    loss: Probability = 0.0
    burst: Annotated[float, Field(ge=1)] | None = None
    gilbert_elliott: GilbertElliottTable | None = None
    stall: Seconds = 0.0
    expiry: Seconds = 1.0
    trace: str | None = None
    trace_unit: Literal["s", "ms", "us"] | None = None
    trace_interval: PositiveSeconds | None = None
    trace_shuffle: bool = False


class LinkSelection(Table):
    between: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None
    source: Name | None = Field(None, alias="from")
    to: Name | None = None

    @property
    def names_links(self) -> bool:
        return (self.between, self.source, self.to) != (None, None, None)

    def selects(self, source: str, receiver: str) -> bool:
        if self.between is not None:
            return {source, receiver} == set(self.between)
        return self.source in (None, source) and self.to in (None, receiver)

    @model_validator(mode="after")
    def _one_way_to_select(self) -> Self:
        if self.between is not None and (self.source, self.to) != (None, None):
            raise InputError("give `between` for both directions, or `from` and `to` for one.")
        return self


class OverrideTable(LinkKeys, LinkSelection):
    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if not self.names_links:
            raise InputError("name its links, with between = [1, 2], or with `from` or `to`.")
        return self


class LinkTable(LinkKeys):
    override: Annotated[list[OverrideTable], BeforeValidator(listed)] = []


class EventTable(LinkSelection):
    at: Seconds
    action: Literal["down", "up", "partition", "heal", "delay"]
    agents: Annotated[list[Name], Field(min_length=1)] | None = None
    delay: Seconds | None = None

    def selects(self, source: str, receiver: str) -> bool:
        if self.agents is not None:
            return (source in self.agents) != (receiver in self.agents)
        return super().selects(source, receiver)

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        if (self.delay is not None) != (self.action == "delay"):
            raise InputError('give `delay` with action = "delay", and only then.')
        if self.action == "partition" and self.agents is None:
            raise InputError("list the agents on one side of the partition, as agents = [1, 2].")
        if self.names_links and (self.agents is not None or self.action == "heal"):
            raise InputError("a partition is named by `agents` alone. Remove between, from and to.")
        return self


class RealtimeTable(Table):
    wait: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    buffer: PositiveSeconds = 30.0


class DisturbanceTable(Table):
    agent: Name
    value: Expression
    start: Seconds = 0.0
    stop: Seconds | None = None


class TimeoutsTable(Table):
    start: PositiveSeconds = 60.0
    link: PositiveSeconds = 20.0
    lease: PositiveSeconds = 30.0
    silence: PositiveSeconds = 30.0
    symbolic: PositiveSeconds = 30.0


class Settings(Table):
    duration: PositiveSeconds = 30.0
    period: PositiveSeconds = 0.01
    substeps: Annotated[int, Field(ge=1, le=limits.SUBSTEPS)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    tolerance: Positive = 1e-3
    clock: Literal["lockstep", "realtime"] = "lockstep"
    on_agent_loss: Literal["abort", "continue", "restart"] = "abort"
    network: NetworkTable = NetworkTable()
    agent: AgentTable = AgentTable()
    initial: InitialTable = InitialTable()
    control: ControlTable = ControlTable()
    link: LinkTable = LinkTable()
    disturbance: Annotated[list[DisturbanceTable], BeforeValidator(listed)] = []
    event: Annotated[list[EventTable], BeforeValidator(listed)] = []
    realtime: RealtimeTable = RealtimeTable()
    timeouts: TimeoutsTable = TimeoutsTable()
