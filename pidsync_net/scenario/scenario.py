"""A scenario that has passed every check."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net.control.models.lipschitz import Lipschitz
from pidsync_net.control.models.plant import Plant
from pidsync_net.errors import InputError, located
from pidsync_net.scenario import checks
from pidsync_net.scenario.agent import resolve_lipschitz, resolve_plant
from pidsync_net.scenario.bodies import Body, resolve_bodies
from pidsync_net.scenario.document import Document, read_document, set_key
from pidsync_net.scenario.faults import delay_range, typical_age
from pidsync_net.scenario.formation import Formation, resolve_formation
from pidsync_net.scenario.leader import Leader, resolve_leader
from pidsync_net.scenario.links import Links
from pidsync_net.scenario.network import States, as_edges, resolve_graph, resolve_initial
from pidsync_net.scenario.schema import Settings
from pidsync_net.scenario.times import ticks_in
from pidsync_net.scenario.validation import validate
from pidsync_net.scenario.wiring import arcs_of
from pidsync_net.topology.graph import NO_EDGE, Graph

Overrides = Iterable[tuple[str, Any]]


@dataclass(frozen=True)
class Scenario:
    source: Path
    # Where its relative paths start, even if the working folder changes.
    folder: Path
    document: Document
    settings: Settings
    graph: Graph
    plant: Plant
    lipschitz: Lipschitz | None
    initial: States
    bodies: tuple[Body, ...]
    formation: Formation
    leader: Leader
    # Sender, receiver and weight of every link, sorted by receiver.
    arcs: tuple[tuple[str, str, float], ...]
    links: Links
    notices: tuple[str, ...]

    @property
    def order(self) -> int:
        return self.plant.order

    @property
    def design_order(self) -> int:
        """m = n + h, the number of gains."""
        return self.order + self.settings.control.integral_order

    @property
    def w(self) -> float | None:
        return self.lipschitz.w if self.lipschitz else None

    @property
    def ticks(self) -> int:
        return ticks_in(self.settings.duration, self.settings.period)

    @cached_property
    def delay_ticks(self) -> int:
        """The delay that the gains are designed for: the typical age on the slowest link."""
        return max(typical_age(profile, self.settings.period) for profile in self.links.profiles)

    @cached_property
    def has_one_constant_delay(self) -> bool:
        profiles, period = self.links.profiles, self.settings.period
        delays = {delay_range(profile, period) for profile in profiles}
        return len(delays) == 1 and all(profile.is_steady for profile in profiles)

    @property
    def has_constant_links(self) -> bool:
        """Whether nothing is left to chance on them, once the last event has passed."""
        return not any(profile.is_random for profile in self.links.profiles)

    @cached_property
    def has_equal_agents(self) -> bool:
        nominal = tuple(self.plant.spec["params"].values())
        return all(body.params == nominal for body in self.bodies)

    @cached_property
    def has_external_plants(self) -> bool:
        return any(body.external for body in self.bodies)

    @cached_property
    def restraints(self) -> list[str]:
        """What can cut an input short."""
        found = {
            "agent.input_limit": any(body.input_limit < math.inf for body in self.bodies),
            "the wheels' limits": self.bodies[0].heading is not None,
            "the safety filter": self.settings.safety is not None and self.settings.safety.filter,
        }
        return [name for name, acts in found.items() if acts]

    @property
    def compares_equal_ages(self) -> bool:
        is_matched = self.settings.control.delay_compensation == "matched"
        return is_matched or (self.has_one_constant_delay and not self.delay_ticks)

    @property
    def keeps_agreement(self) -> bool:
        """Whether unforced agents that agree go on doing so, with no input."""
        predicts = self.settings.control.delay_compensation == "predict"
        return self.has_equal_agents and (self.compares_equal_ages or predicts)

    @property
    def splits_into_modes(self) -> bool:
        """Whether each eigenvalue of the Laplacian has a loop of its own."""
        return self.has_equal_agents and self.has_one_constant_delay and self.compares_equal_ages

    @property
    def beyond_the_paper(self) -> list[str]:
        features = {
            "a directed graph": self.graph.directed,
            "a leader": self.leader.exists,
            "unequal or external plants": self.has_external_plants or not self.has_equal_agents,
        }
        return [name for name, is_used in features.items() if is_used]

    def self_contained(self, prefix: str = "") -> tuple[Document, dict[str, Path]]:
        """The document with its graph and first states written out, and data files to copy."""
        names, document = self.graph.names, copy.deepcopy(self.document)
        document["network"] = {"edges": as_edges(self.graph), "directed": self.graph.directed}
        rows = np.reshape(self.initial, (len(names), self.settings.agent.axes, -1))
        states = (rows[:, 0] if rows.shape[1] == 1 else rows).tolist()
        document.setdefault("initial", {}).pop("uniform", None)
        document["initial"]["states"] = dict(zip(names, states, strict=True))
        link, copies = document.get("link", {}), dict[str, Path]()
        overrides = link.get("override", [])
        for table in (link, *(overrides if isinstance(overrides, list) else [overrides])):
            if "trace" in table:
                original, table["trace"] = table["trace"], f"{prefix}trace-{len(copies) + 1}.txt"
                copies[table["trace"]] = self.folder / original
        if original := document.get("leader", {}).get("waypoints"):
            document["leader"]["waypoints"] = f"{prefix}waypoints.txt"
            copies[f"{prefix}waypoints.txt"] = self.folder / original
        return document, copies


def load_scenario(path: Path, overrides: Overrides = ()) -> Scenario:
    notices: list[str] = []
    with located(path):
        document = read_document(path, notices)
    return build_scenario(document, path, overrides, notices)


def build_scenario(
    document: Document,
    source: Path,
    overrides: Overrides = (),
    notices: Iterable[str] = (),
    option: str = "--set",
) -> Scenario:
    """`source` is named in errors, and the document's paths are relative to it."""
    document, notices = copy.deepcopy(document), list(notices)
    with located(source):
        for key, value in overrides:
            with located(f"{option} {key}"):
                set_key(document, key, copy.deepcopy(value))
        settings = validate(document, Settings)
        graph = resolve_graph(settings.network, source.parent, settings.seed, notices)
        if not graph.edges:
            raise InputError(f"network: {NO_EDGE}")
        settings = _with_implied_keys(settings, graph, notices)
        checks.check_duration(settings, notices)
        plant = resolve_plant(settings, notices)
        checks.check_control(settings.control, plant.order, notices)
        leader = resolve_leader(settings, graph, plant, source.parent, notices)
        axes = settings.agent.axes
        initial = resolve_initial(settings.initial, graph, plant.order, axes, settings.seed)
        bodies = resolve_bodies(settings, graph, plant)
        formation = resolve_formation(settings, graph)
        with located("record_agents"):
            for name in settings.record_agents or ():
                graph.index(name)
        checks.check_disturbances(settings, graph, plant.spec)
        checks.check_safety(settings, plant, initial, formation, notices)
        arcs = arcs_of(settings, graph, leader, notices)
        links = Links(settings, graph, arcs, source.parent, notices)
        lipschitz = resolve_lipschitz(settings, plant)
        checks.check_start(graph, plant, initial, bodies)
    checks.check_step(settings, plant, initial, notices)
    parts = plant, lipschitz, initial, bodies, formation, leader, arcs, links
    return Scenario(
        source, source.parent.absolute(), document, settings, graph, *parts, tuple(notices)
    )


def _with_implied_keys(settings: Settings, graph: Graph, notices: list[str]) -> Settings:
    agent, control = settings.agent, settings.control
    if agent.model == "differential_drive":
        if "axes" in agent.model_fields_set and agent.axes != 2:
            raise InputError("agent.axes: a differential-drive robot has 2. Leave the key out.")
        agent = agent.model_copy(update={"axes": 2})
    if graph.directed and not control.model_fields_set & {"method", "gains"}:
        notices.append('The paper does not cover directed graphs, so the method is "tuned".')
        control = control.model_copy(update={"method": "tuned"})
    if control.method == "algorithm1" and (graph.directed or settings.leader):
        raise InputError(
            'control.method: Algorithm 1 takes no leader or directed graph. Use "tuned".'
        )
    return settings.model_copy(update={"agent": agent, "control": control})
