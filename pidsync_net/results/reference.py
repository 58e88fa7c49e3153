"""The synchronization error, against a formation and a leader if there are any."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pidsync_net.codegen.printer import plant_functions
from pidsync_net.control.models.companion import companion_plant
from pidsync_net.control.reference import path_value
from pidsync_net.engine.build import build_path
from pidsync_net.engine.spec import PathSpec

Array = NDArray[np.float64]


def offsets_at(times: list[float], offsets: Array, t: Array) -> Array:
    """[tick, agent, axis], from offsets[agent, axis, knot] that are linear between the times."""
    knots = np.array([*times, np.inf])
    before = np.searchsorted(knots, t, side="right") - 1
    share = (t - knots[before]) / (knots[before + 1] - knots[before])
    first, second = offsets[..., before], offsets[..., np.minimum(before + 1, len(times) - 1)]
    return np.asarray(first + share * (second - first)).transpose(2, 0, 1)


def path_function(spec: PathSpec, order: int, axes: int) -> Callable[[Array], Array]:
    """Gives the leader's state at each time, as the pinned agents work it out."""
    texts = list(dict.fromkeys(spec["expressions"]))
    expression = plant_functions(companion_plant(1, "0", "1", {}).spec, texts).disturbance
    path = build_path(spec, order, {text: kind for kind, text in enumerate(texts)})
    parts = [divmod(k, order) for k in range(axes * order)]

    def states(times: Array) -> Array:
        rows = [
            path_value(path, expression, *part, t, []) for t in times.tolist() for part in parts
        ]
        return np.reshape(rows, (len(times), len(parts)))

    return states


def synchronization_error(states: Array, leader: NDArray[Any] | None = None) -> Array:
    """The paper's ‖e‖ at each tick: the 2-norm of all states minus their mean, or the leader's.

    Agents that are missing from a tick are left out. With fewer than two there is no error.
    """
    spread = states - (states.mean(axis=1) if leader is None else leader)[:, None]
    error: Array = np.sqrt((spread * spread).sum(axis=(1, 2)))
    for tick in np.flatnonzero(np.isnan(error)):
        present = states[tick][~np.isnan(states[tick, :, 0])]
        if len(present) > 1:
            centre = present.mean(axis=0) if leader is None else leader[tick]
            error[tick] = np.linalg.norm(present - centre)
    return error
