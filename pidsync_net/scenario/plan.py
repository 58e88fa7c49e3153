"""The plan of a run: a scenario, its gains, and one spec per agent."""

import math
from dataclasses import dataclass

from pidsync_net import limits
from pidsync_net.engine.spec import AgentSpec, CommonSpec, DisturbanceSpec, LinkSpec
from pidsync_net.engine.tables import ALONE
from pidsync_net.errors import InputError
from pidsync_net.gains.design import Design
from pidsync_net.scenario.faults import random_words, trace_spec
from pidsync_net.scenario.link_specs import link_specs
from pidsync_net.scenario.scenario import Scenario


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    design: Design
    common: CommonSpec
    agents: tuple[AgentSpec, ...]

    @property
    def has_faults(self) -> bool:
        return not self.common["is_steady"]

    def partners(self, agent: AgentSpec) -> list[str]:
        """The agents that it exchanges messages with: those it hears, then its other listeners."""
        sources = [link["source"] for link in agent["links"]]
        hears_path = self.scenario.graph.index(agent["name"]) in self.scenario.leader.pinned
        return sources[: len(sources) - hears_path] + agent["listeners"]


def make_plan(scenario: Scenario, design: Design) -> Plan:
    settings, agents = scenario.settings, _agent_specs(scenario)
    for receiver, link in link_specs(scenario, design):
        agents[receiver]["links"].append(link)
    if scenario.graph.directed or scenario.leader.agent is not None:
        pairs = {(source, receiver) for source, receiver, _ in scenario.arcs}
        for source, receiver, _ in scenario.arcs:
            if source in agents and (receiver, source) not in pairs:
                agents[source]["listeners"].append(receiver)
    links = [link for agent in agents.values() for link in agent["links"]]
    safety, ahead = settings.safety, max(link["least_delay"] for link in links)
    common = CommonSpec(
        plant=scenario.plant.spec,
        period=settings.period,
        ticks=scenario.ticks,
        substeps=settings.substeps,
        integral_order=settings.control.integral_order,
        compensation=settings.control.delay_compensation,
        axes=settings.agent.axes,
        is_steady=links[0]["faults"] is None,
        shares_integrals=any(link["integral_role"] != ALONE for link in links),
        anti_windup=settings.control.anti_windup,
        history_depth=_history_depth(scenario, links, ahead),
        run_ahead=ahead,
        offset_times=list(scenario.formation.times),
        path=scenario.leader.path,
        safety_radius=safety.radius if safety and safety.filter else 0.0,
        barrier_rate=safety.rate if safety else 0.0,
        traces=[trace_spec(trace, settings.period) for trace in scenario.links.traces.values()],
    )
    return Plan(scenario, design, common, tuple(agents.values()))


def _agent_specs(scenario: Scenario) -> dict[str, AgentSpec]:
    settings, agents = scenario.settings, {}
    is_noisy = any(any(body.noise) for body in scenario.bodies)
    for index, (name, body) in enumerate(zip(scenario.graph.names, scenario.bodies, strict=True)):
        agents[name] = AgentSpec(
            name=name,
            initial=[*scenario.initial[index], *([] if body.heading is None else [body.heading])],
            params=list(body.params),
            input_limit=body.input_limit,
            links=[],
            listeners=[],
            disturbances=[],
            offsets=scenario.formation.offsets[index].ravel().tolist(),
            noise=list(body.noise) if is_noisy else [],
            noise_keys=random_words(settings.seed, "", name)[:2] if is_noisy else [],
            drive=[] if body.heading is None else list(body.params),
            external=body.external,
        )
    for each in settings.disturbance:
        values = each.value * (settings.agent.axes // len(each.value))
        for name in each.agent:
            agents[name]["disturbances"] += [
                DisturbanceSpec(
                    axis=axis, value=value, start=each.start, stop=each.stop or math.inf
                )
                for axis, value in enumerate(values)
            ]
    return agents


def _history_depth(scenario: Scenario, links: list[LinkSpec], ahead: int) -> int:
    """An agent reads its oldest usable sample while a neighbour runs its least delay ahead."""
    faults = [link["faults"] for link in links if link["faults"] is not None]
    oldest = max((each["oldest_usable"] for each in faults), default=ahead)
    depth, per_link = oldest + ahead + 2, 3 + scenario.settings.control.integral_order
    per_tick = scenario.order * len(scenario.initial) + per_link * len(faults)
    if depth * per_tick * scenario.settings.agent.axes > limits.HISTORY_VALUES:
        raise InputError(
            f"{scenario.source}: link: samples up to {oldest:,} ticks old would take more than "
            f"{limits.HISTORY_VALUES:,} numbers. Shorten delay or expiry, or lengthen the period."
        )
    return depth
