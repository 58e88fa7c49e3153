"""The plan of a run: a scenario, its gains, and one spec per agent."""

import math
from dataclasses import dataclass

from pidsync_net import limits
from pidsync_net.core.spec import AgentSpec, CommonSpec, DisturbanceSpec, LinkSpec
from pidsync_net.errors import InputError
from pidsync_net.gains.design import Design
from pidsync_net.plan.links import link_specs
from pidsync_net.scenario.faults import trace_spec
from pidsync_net.scenario.scenario import Scenario


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    design: Design
    common: CommonSpec
    agents: tuple[AgentSpec, ...]

    @property
    def has_faults(self) -> bool:
        return self.agents[0]["links"][0]["faults"] is not None


def make_plan(scenario: Scenario, design: Design) -> Plan:
    settings = scenario.settings
    agents = tuple(
        AgentSpec(name=name, initial=list(state), links=[], disturbances=[])
        for name, state in zip(scenario.graph.names, scenario.initial, strict=True)
    )
    for receiver, link in link_specs(scenario, design):
        agents[receiver]["links"].append(link)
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
        history_depth=_history_depth(scenario, [x for agent in agents for x in agent["links"]]),
        traces=[trace_spec(trace, settings.period) for trace in scenario.links.traces.values()],
    )
    return Plan(scenario, design, common, agents)


def _history_depth(scenario: Scenario, links: list[LinkSpec]) -> int:
    """An agent reads its oldest usable sample while a neighbour runs its least delay ahead."""
    ahead = max(link["least_delay"] for link in links)
    faults = [link["faults"] for link in links if link["faults"] is not None]
    oldest = max((each["oldest_usable"] for each in faults), default=ahead)
    depth = oldest + ahead + 2
    per_link = 2 + scenario.settings.control.integral_order
    if (
        depth * (scenario.order * len(scenario.initial) + per_link * len(faults))
        > limits.HISTORY_VALUES
    ):
        raise InputError(
            f"{scenario.source}: link: samples up to {oldest:,} ticks old would take more than "
            f"{limits.HISTORY_VALUES:,} numbers. Shorten delay or expiry, or lengthen the period."
        )
    return depth
