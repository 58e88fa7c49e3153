"""The summary's `safety`."""

import pytest
from fleets import Flown, fleet
from helpers import invoke, write_scenario

# Unfiltered and at 0.5 a second, robots 1 and 2 meet at the origin after 4 s.
STARTS, GOALS = [[-2, 0], [2, 0], [0, 3]], [[5, 0], [-5, 0], [0, 8]]
WATCHED = {
    "radius": 0.41,
    "obstacles": [{"at": [-3, 0], "radius": 0.49}],
    "fence": [[-9, 9], [-9, 4.01]],
    "filter": False,
}


def blind():
    document = fleet("order 1", STARTS, GOALS, safety=WATCHED)
    return document | {"network": {"edges": [[1, 2, 1e-9], [2, 3, 1e-9]]}}


def test_each_breach_is_counted_once_with_its_time():
    safety = Flown(blind()).summary["safety"]
    assert safety["breaches"] == 3
    assert [(x["agents"], x["of"], x["t"]) for x in safety["first_breaches"]] == [
        (["3"], "the fence", pytest.approx(2.04)),
        (["1", "2"], "the radius", pytest.approx(3.6)),
        (["2"], "obstacle 1", pytest.approx(9.04)),
    ]


def test_a_breach_is_printed_first_though_the_fleet_synchronizes():
    lines = invoke("simulate", write_scenario(**blind()), "--no-figure").stdout.splitlines()
    assert "BREACHED: 3 past the fence at t = 2.04 s; 1 and 2 within the radius" in lines[0]
    assert "synchronized" in lines[1]


def test_the_braked_share_counts_robots_and_ticks():
    """One of two stands at the fence all the time."""
    safety = {"fence": [[-1, 0.001], [-9, 9]]}
    run = Flown(fleet("order 1", [[0, 0], [-0.5, 0]], [[5, 0], [-0.5, 0]], safety=safety) | {
        "network": {"edges": [[1, 2, 1e-9]]}
    })  # fmt: skip
    assert run.summary["safety"]["braked_share"] == 0.5
