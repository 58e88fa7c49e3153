"""The specs of a network's links."""

import itertools
from collections.abc import Iterator

from pidsync_net.core.spec import FaultSpec, LinkSpec
from pidsync_net.core.tables import ALONE, FOLLOWER, OWNER
from pidsync_net.gains.design import Design
from pidsync_net.scenario.faults import delay_range, fault_spec, for_link
from pidsync_net.scenario.links import Profile
from pidsync_net.scenario.scenario import Scenario


def link_specs(scenario: Scenario, design: Design) -> Iterator[tuple[int, LinkSpec]]:
    """Each link with its receiver. An agent's come in one fixed order, and so do its sums."""
    settings, names, links = scenario.settings, scenario.graph.names, scenario.links
    control, period = settings.control, settings.period
    # Samples may then be late or missing, or be predicted differently at an edge's two ends.
    is_fragile = (
        settings.clock == "realtime"
        or settings.on_agent_loss != "abort"
        or (control.delay_compensation == "predict" and control.integral_order > 0)
    )
    is_steady = not is_fragile and scenario.has_one_constant_delay
    prepared: dict[int, tuple[int, FaultSpec]] = {}

    def prepare(profile: Profile) -> tuple[int, FaultSpec]:
        if id(profile) not in prepared:
            trace = next(
                (k for k, x in enumerate(links.traces.values()) if x is profile.trace), None
            )
            # Any delay past the end of the run is the same, and would only cost memory.
            least = min(delay_range(profile, period)[0], scenario.ticks + 1)
            prepared[id(profile)] = least, fault_spec(profile, period, scenario.ticks, trace)
        return prepared[id(profile)]

    for first, second, gains in _edge_gains(scenario, design):
        there = links.between(names[second], names[first])
        back = links.between(names[first], names[second])
        is_ideal = is_steady or (
            not is_fragile
            and (there.is_steady and back.is_steady and prepare(there)[0] == prepare(back)[0])
        )
        directions = ((first, second, there, OWNER), (second, first, back, FOLLOWER))
        for receiver, source, profile, role in directions:
            least, faults = prepare(profile)
            ends = names[source], names[receiver]
            yield (
                receiver,
                LinkSpec(
                    source=names[source],
                    gains=gains,
                    least_delay=least,
                    integral_role=ALONE if is_ideal or not control.integral_order else role,
                    faults=None if is_steady else for_link(faults, profile, settings.seed, *ends),
                ),
            )


def _edge_gains(scenario: Scenario, design: Design) -> Iterator[tuple[int, int, list[float]]]:
    if design.matrices is None:
        for first, second, weight in scenario.graph.edges:
            yield first, second, [weight * gain for gain in design.gains.values]
    else:
        # In v = -Σ L_k·z_k, a neighbour's weight is the negated entry.
        for first, second in itertools.combinations(range(len(scenario.graph.names)), 2):
            yield first, second, (-design.matrices[:, first, second]).tolist()
