"""Who hears whom: the graph's edges, a leader's pins, and links that a feature adds."""

import itertools

from pidsync_net import limits
from pidsync_net.engine.spec import LEADER
from pidsync_net.scenario.leader import Leader
from pidsync_net.scenario.schema import Settings
from pidsync_net.topology.graph import Graph


def arcs_of(
    settings: Settings, graph: Graph, leader: Leader, notices: list[str]
) -> tuple[tuple[str, str, float], ...]:
    """Sender, receiver and weight, by receiver and then sender, with a path after the agents."""
    names, count = (*graph.names, LEADER), len(graph.names)
    weights = {(j, i): weight for i, j, weight in graph.arcs() if j != leader.agent}
    weights |= {(agent, count): 1.0 for agent in leader.pinned}
    has_barriers = settings.safety is not None and settings.safety.filter
    if has_barriers or (
        settings.control.method == "algorithm1" and count <= limits.ALL_TO_ALL_AGENTS
    ):
        weights = dict.fromkeys(itertools.permutations(range(count), 2), 0.0) | weights
    is_lossy = (
        settings.clock == "realtime" or settings.link.model_fields_set - {"delay"} or settings.event
    )
    if graph.directed and settings.control.integral_order and is_lossy and not leader.exists:
        hearers = {j for _, j, _ in graph.edges}
        if len(hearers) == count:
            notices.append(
                "On a directed graph with no leader, imperfect links can leave integral action "
                "with a common input. A leader prevents that."
            )
    return tuple((names[i], names[j], weight) for (j, i), weight in sorted(weights.items()))
