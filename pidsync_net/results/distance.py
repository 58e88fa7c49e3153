"""The least distance between any two robots of a recorded run."""

from typing import Any

import numpy as np

from pidsync_net.results.recording import Recording

_MOST_ROBOTS = 200


def closest_approach(recording: Recording) -> dict[str, Any]:
    """Between the points x1, at the ticks. Empty for more robots than can be compared quickly."""
    layout = recording.layout
    if len(layout.agents) > _MOST_ROBOTS:
        return {}
    first, second = np.triu_indices(len(layout.agents), 1)
    found: dict[str, Any] = {"least_distance": np.inf}
    for block in recording.blocks():
        points = layout.by_axis(block.states)[..., 0]
        distances = np.linalg.norm(points[:, first] - points[:, second], axis=-1)
        distances[np.isnan(distances)] = np.inf
        tick, pair = np.unravel_index(distances.argmin(), distances.shape)
        if distances[tick, pair] < found["least_distance"]:
            agents = [layout.agents[first[pair]], layout.agents[second[pair]]]
            closest = {"agents": agents, "t": float(block.t[tick])}
            found = {"least_distance": float(distances[tick, pair]), "closest": closest}
    return found
