"""The state of some agents and of the links into them, in flat lists.

An agent's process holds tables for itself alone, and `simulate` for the whole network. Flat lists
of one type are what both plain Python and numba, which gets them as arrays, handle quickly.
"""

from collections.abc import Callable
from typing import NamedTuple

Floats = list[float]
MATCHED, NONE, PREDICT = range(3)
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


class Fleet(NamedTuple):
    """Per agent, and empty where a scenario has no use for them. See AgentSpec."""

    offset_times: Floats
    offsets: Floats
    noise: Floats
    noise_keys: list[int]
    drive: Floats
    safety_radius: float
    barrier_rate: float
    # Room for one agent's barriers, while it works out its input.
    barriers: Floats


class Path(NamedTuple):
    """See PathSpec. Expressions are referred to by their kind."""

    order: int
    kinds: list[int]
    times: Floats
    cubics: Floats


class Tables(NamedTuple):
    """A channel is one axis of an agent, and a lane one axis of a link."""

    order: int
    axes: int
    state_width: int
    sample_width: int
    integral_order: int
    period: float
    substeps: int
    compensation: int
    # Shortcuts for the usual case: a sample is just T(x), and an input just v / g.
    is_plain: bool
    is_restrained: bool
    anti_windup: bool
    fleet: Fleet
    path: Path

    # Per agent. Agent a has the links from first_link[a] up to first_link[a + 1].
    state: Floats
    params: Floats
    input_limit: Floats
    first_link: list[int]

    # Per channel.
    inputs: Floats
    input_gain: Floats
    strain: Floats
    first_disturbance: list[int]

    # Per disturbance.
    disturbance_kind: list[int]
    disturbance_start: Floats
    disturbance_stop: Floats

    # A ring of the last `depth` samples of each agent, then of each source held elsewhere.
    # After those come two spare states, for what `predict` works out.
    depth: int
    history: Floats
    leader_row: int

    # Per link.
    source_row: list[int]
    gains: Floats
    delay: list[int]
    is_steady: bool
    faults: Faults
    integral_role: list[int]

    # Per lane.
    predicted: Floats
    predicted_from: list[int]
    integrals: Floats
    corrections: Floats
    corrected_from: list[int]

    # A ring of what each link publishes, then each opposite link held elsewhere.
    shares_integrals: bool
    integral_history: Floats
    opposite_row: list[int]


def is_bare(net: Tables) -> bool:
    """The paper's own case: the law, one constant delay, and nothing else. It has faster loops."""
    return net.is_plain and net.is_steady and not (net.is_restrained or net.shares_integrals)
