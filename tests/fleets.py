"""Fleets that many tests share."""

import warnings

import numpy as np
from helpers import manual
from random_fleets import least_clearance, positions

import pidsync_net as ps

KINDS = {
    "order 1": {"model": "single_integrator", "axes": 2, "speed_limit": 0.5},
    "order 2": {"model": "double_integrator", "axes": 2, "speed_limit": 0.5, "input_limit": 2},
    "wheeled": {"model": "differential_drive"},
}


def circle(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def fleet(agent, starts, goals, **tables):
    """Every robot knows its goal, and starts at rest. `agent` may be one of KINDS."""
    agent = KINDS[agent] if isinstance(agent, str) else agent
    order, names = 1 + (agent["model"] == "double_integrator"), [*range(1, len(starts) + 1)]
    states = [[[x, 0.0][:order] for x in at] for at in np.asarray(starts, float).tolist()]
    places = np.asarray(goals, float).tolist()
    return {
        "duration": 40,
        "period": 0.04,
        "tolerance": 0.05,
        "network": {"topology": f"path:{len(names)}"},
        "agent": agent,
        "initial": {"states": dict(zip(map(str, names), states, strict=True))},
        "formation": {"offsets": dict(zip(map(str, names), places, strict=True))},
        "leader": {"trajectory": [0] * len(places[0]), "pinned": names},
        "control": manual(1) if order == 1 else manual(1, 2),
        "safety": {"radius": 0.4},
    } | tables


def swap(agent, count, radius, **tables):
    return fleet(agent, circle(count, radius), -circle(count, radius), **tables)


class Flown:
    """A simulation of this document, with its points[tick, robot, axis]."""

    def __init__(self, document, engine=ps.simulate):
        with warnings.catch_warnings(action="ignore", category=ps.PidsyncWarning):
            self.result = engine(ps.Scenario(**document))
        self.document, self.summary, self.t = document, self.result.summary, self.result.t
        x = self.result.x
        self.points = x.reshape(*x.shape[:2], -1, x.shape[-1])[..., 0]

    @property
    def clearance(self):
        return least_clearance(positions(self.result, self.document), self.document["safety"])

    @property
    def paths(self):
        return np.linalg.norm(np.diff(self.points, axis=0), axis=2).sum(axis=0)

    def travel(self, robot, start, stop):
        """How far it strays in this time. Robots count from 1."""
        points = self.points[(start <= self.t) & (self.t <= stop), robot - 1]
        return np.linalg.norm(points - points[0], axis=1).max()

    def assert_arrived_apart(self):
        assert self.clearance >= 0
        assert (self.summary["verdict"], self.summary["safety"]["breaches"]) == ("synchronized", 0)
