"""The plan of a run: a scenario, its gains, and one spec per agent."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from pidsync_net import limits
from pidsync_net.core.spec import AgentSpec, CommonSpec, DisturbanceSpec, LinkSpec
from pidsync_net.errors import InputError
from pidsync_net.gains.design import Design
from pidsync_net.scenario.scenario import Scenario


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    design: Design
    common: CommonSpec
    agents: tuple[AgentSpec, ...]


def make_plan(scenario: Scenario, design: Design) -> Plan:
    settings, names = scenario.settings, scenario.graph.names
    # Any delay past the end of the run is the same, and would only cost memory.
    delay = min(scenario.delay_ticks, scenario.ticks + 1)
    agents = tuple(
        AgentSpec(name=name, initial=list(state), links=[], disturbances=[])
        for name, state in zip(names, scenario.initial, strict=True)
    )
    # The edges are sorted, so each agent sums over its neighbours in one fixed order.
    for first, second, gains in _edge_gains(scenario, design):
        for receiver, source in ((first, second), (second, first)):
            agents[receiver]["links"].append(
                LinkSpec(source=names[source], gains=gains, delay_ticks=delay)
            )
    for each in settings.disturbance:
        agents[scenario.graph.index(each.agent)]["disturbances"].append(
            DisturbanceSpec(value=each.value, start=each.start, stop=each.stop or math.inf)
        )
    common = CommonSpec(
        plant=scenario.plant.spec,
        period=settings.period,
        ticks=scenario.ticks,
        substeps=settings.substeps,
        integral_order=settings.control.integral_order,
        compensation=settings.control.delay_compensation,
        input_limit=settings.agent.input_limit or math.inf,
        # An agent reads samples `delay` ticks old while its neighbour runs as far ahead.
        history_depth=2 * delay + 2,
    )
    if common["history_depth"] * scenario.order * len(names) > limits.HISTORY_VALUES:
        raise InputError(
            f"{scenario.source}: link.delay: a delay of {delay:,} ticks would keep more than "
            f"{limits.HISTORY_VALUES:,} numbers in flight. Shorten it, or lengthen the period."
        )
    return Plan(scenario, design, common, agents)


def _edge_gains(scenario: Scenario, design: Design) -> Iterator[tuple[int, int, list[float]]]:
    if design.matrices is None:
        for first, second, weight in scenario.graph.edges:
            yield first, second, [weight * gain for gain in design.gains.values]
    else:
        # In v = -Σ L_k·z_k, a neighbour's weight is the negated entry.
        for first, second in itertools.combinations(range(len(scenario.graph.names)), 2):
            yield first, second, (-design.matrices[:, first, second]).tolist()
