"""A scenario that has passed every check."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net import limits
from pidsync_net.core.spec import PlantSpec
from pidsync_net.errors import InputError, located
from pidsync_net.models.accuracy import substeps_needed
from pidsync_net.models.expression import parse
from pidsync_net.models.lipschitz import Lipschitz
from pidsync_net.models.plant import Plant
from pidsync_net.scenario.agent import resolve_lipschitz, resolve_plant
from pidsync_net.scenario.bodies import Body, check_safety, resolve_bodies
from pidsync_net.scenario.document import Document, read_document, set_key
from pidsync_net.scenario.faults import delay_range, typical_age
from pidsync_net.scenario.formation import Formation, resolve_formation
from pidsync_net.scenario.leader import Leader, arcs_of, resolve_leader
from pidsync_net.scenario.links import Links
from pidsync_net.scenario.network import States, resolve_graph, resolve_initial
from pidsync_net.scenario.schema import ControlTable, Settings
from pidsync_net.scenario.times import format_seconds, ticks_in
from pidsync_net.scenario.validation import validate
from pidsync_net.topology.graph import Graph

Overrides = Iterable[tuple[str, Any]]


@dataclass(frozen=True)
class Scenario:
    source: Path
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

    @property
    def has_one_constant_delay(self) -> bool:
        profiles, period = self.links.profiles, self.settings.period
        delays = {delay_range(profile, period) for profile in profiles}
        return len(delays) == 1 and all(profile.is_steady for profile in profiles)

    @property
    def has_equal_agents(self) -> bool:
        nominal = tuple(self.plant.spec["params"].values())
        return all(body.params == nominal and body.external is None for body in self.bodies)

    @property
    def beyond_the_paper(self) -> list[str]:
        features = {
            "a directed graph": self.graph.directed,
            "a leader": self.leader.exists,
            "unequal agents": not self.has_equal_agents,
        }
        return [name for name, is_used in features.items() if is_used]

    def self_contained(self) -> tuple[Document, dict[str, Path]]:
        """The document with its graph and initial states written out, and the data files that
        it names, each with the file to copy beside it."""
        names, document = self.graph.names, copy.deepcopy(self.document)
        edges = [[names[i], names[j], w] for i, j, w in self.graph.edges]
        document["network"] = {"edges": edges, "directed": self.graph.directed}
        rows = np.reshape(self.initial, (len(names), self.settings.agent.axes, -1))
        states = (rows[:, 0] if rows.shape[1] == 1 else rows).tolist()
        document.setdefault("initial", {}).pop("uniform", None)
        document["initial"]["states"] = dict(zip(names, states, strict=True))
        link, copies = document.get("link", {}), dict[str, Path]()
        overrides = link.get("override", [])
        for table in (link, *(overrides if isinstance(overrides, list) else [overrides])):
            if "trace" in table:
                original, table["trace"] = table["trace"], f"trace-{len(copies) + 1}.txt"
                copies[table["trace"]] = self.source.parent / original
        if original := document.get("leader", {}).get("waypoints"):
            document["leader"]["waypoints"] = "waypoints.txt"
            copies["waypoints.txt"] = self.source.parent / original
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
        settings = _with_implied_keys(validate(document, Settings), notices)
        _check_duration(settings, notices)
        plant = resolve_plant(settings, notices)
        _check_control(settings.control, plant.order, notices)
        graph = resolve_graph(settings.network, source.parent, settings.seed, notices)
        leader = resolve_leader(settings, graph, plant, source.parent, notices)
        axes = settings.agent.axes
        initial = resolve_initial(settings.initial, graph, plant.order, axes, settings.seed)
        bodies, formation = (
            resolve_bodies(settings, graph, plant),
            resolve_formation(settings, graph),
        )
        _check_disturbances(settings, graph, plant.spec)
        check_safety(settings, plant, initial, formation, notices)
        arcs = arcs_of(settings, graph, leader, notices)
        links = Links(settings, graph, arcs, source.parent, notices)
        lipschitz = resolve_lipschitz(settings, plant)
    _check_step(settings, plant.spec, tuple(state[: plant.order] for state in initial), notices)
    parts = plant, lipschitz, initial, bodies, formation, leader, arcs, links
    return Scenario(source, document, settings, graph, *parts, tuple(notices))


def _with_implied_keys(settings: Settings, notices: list[str]) -> Settings:
    agent, control = settings.agent, settings.control
    if agent.model == "differential_drive":
        if "axes" in agent.model_fields_set and agent.axes != 2:
            raise InputError("agent.axes: a differential-drive robot has 2. Leave the key out.")
        agent = agent.model_copy(update={"axes": 2})
    if settings.network.directed and not control.model_fields_set & {"method", "gains"}:
        notices.append('The paper does not cover directed graphs, so the method is "tuned".')
        control = control.model_copy(update={"method": "tuned"})
    if control.method == "algorithm1" and (settings.network.directed or settings.leader):
        raise InputError(
            'control.method: Algorithm 1 takes no leader or directed graph. Use "tuned".'
        )
    return settings.model_copy(update={"agent": agent, "control": control})


def _check_duration(settings: Settings, notices: list[str]) -> None:
    duration, period = settings.duration, settings.period
    ticks = ticks_in(duration, period)
    if period > duration:
        raise InputError(
            f"period: {format_seconds(period)} is longer than the run ({format_seconds(duration)})."
            ' A bare number means seconds; for milliseconds write "10ms".'
        )
    if ticks > limits.TICKS:
        raise InputError(
            f"duration: the run would have {ticks:,} ticks, and the limit is {limits.TICKS:,}. "
            "Shorten it, or lengthen the period."
        )
    if not math.isclose(ticks * period, duration):
        notices.append(
            f"The duration is not a whole number of periods: the run ends at {ticks * period:g} s."
        )


def _check_control(control: ControlTable, order: int, notices: list[str]) -> None:
    size = order + control.integral_order
    sizes = f"order {order} with integral_order {control.integral_order}"
    if control.method == "manual":
        if control.gains is None or len(control.gains) != size:
            raise InputError(
                f"control.gains: {sizes} needs {size} gain(s), not {len(control.gains or [])}. "
                "List the integrals' first, the highest first, then those of x1 to xn."
            )
    elif control.gains is not None:
        if "method" not in control.model_fields_set:
            raise InputError('control.gains: to use these gains, add method = "manual".')
        notices.append(f"control.gains is not used, since the method is {control.method}.")
    fractions = control.choices.fractions
    if (
        control.method.startswith("algorithm")
        and fractions is not None
        and len(fractions) != size - 1
    ):
        raise InputError(
            f"control.{control.method}.fractions: {sizes} needs {size - 1} fraction(s), "
            f"not {len(fractions)}. Give that many, or leave the key out."
        )


def _check_disturbances(settings: Settings, graph: Graph, plant: PlantSpec) -> None:
    for index, disturbance in enumerate(settings.disturbance):
        with located(f"disturbance[{index}].agent"):
            for name in disturbance.agent:
                graph.index(name)
        with located(f"disturbance[{index}].value"):
            if len(disturbance.value) not in (1, settings.agent.axes):
                raise InputError(
                    f"give one value for all axes, or {settings.agent.axes} in a list."
                )
            for text in disturbance.value:
                parse(text, ["t", *plant["params"]])
        if disturbance.stop is not None and disturbance.stop <= disturbance.start:
            raise InputError(f"disturbance[{index}].stop: make it later than the start.")


def _check_step(settings: Settings, plant: PlantSpec, initial: States, notices: list[str]) -> None:
    farthest = max(initial, key=lambda state: math.hypot(*state))
    # An agent at rest says nothing of the plant's speed, so a nudged state is tried too.
    starts = [farthest, initial[0], [value + 0.01 for value in initial[-1]]]
    needed = substeps_needed(plant, starts, settings.period, settings.substeps)
    if needed > settings.substeps:
        notices.append(
            f"A Runge-Kutta step of {format_seconds(settings.period / settings.substeps)} is too "
            f"coarse for this plant. Set substeps = {needed}, or shorten the period."
        )
