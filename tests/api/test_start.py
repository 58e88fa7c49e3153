"""`ps.start`."""

import asyncio
import json

import numpy as np
import psutil
import pytest
from helpers import BASE, is_alive, manual

import pidsync_net as ps

pytestmark = pytest.mark.asyncio

ENDLESS = BASE | {"duration": 1000, "control": manual(1, 2)}
ROBOTS = ENDLESS | {
    "clock": "realtime",
    "period": "25ms",
    "agent": {"model": "single_integrator", "axes": 2},
    "control": manual(8),
    "leader": {"trajectory": [0, 0], "pinned": [1, 2, 3, 4]},
}


def processes_of(network):
    lines = (network.folder / "events.jsonl").read_text().splitlines()
    (started,) = (x for x in map(json.loads, lines) if x["event"] == "started")
    agents = [*map(psutil.Process, started["agent_pids"].values())]
    return agents + [x for x in agents[0].parents() if x in psutil.Process().children(True)]


async def test_the_samples_of_a_whole_run_are_those_of_the_simulation():
    scenario = ps.Scenario(**ENDLESS | {"duration": 7})
    async with ps.start(scenario, out="run") as network:
        first = await anext(network.samples())
        samples = [first, *[sample async for sample in network.samples()]]
    expected = ps.simulate(scenario)
    for name in ("t", "error", "x", "u"):
        np.testing.assert_array_equal([getattr(x, name) for x in samples], getattr(expected, name))
    assert (await network.result()).verdict == expected.verdict


async def test_a_planner_moves_the_goal_and_its_slowness_holds_up_nobody():
    async with ps.start(ps.Scenario(**ROBOTS), out="run", wait=True) as network:
        assert await network.change({"leader": {"goal": np.array([2, 1]), "over": 0.5}}) == 0
        with pytest.raises(ps.InputError, match="force=True"):
            await network.change({"control.gains": [-1]})
        await network.go()
        unread = network.samples()
        await anext(unread)
        async for sample in network.samples(newest=True):
            if abs(sample.x[..., 0] - [2, 1]).max() < 0.01:
                break
        await network.hold()
        await network.stop()
        result = await network.result()
    assert (result.summary["status"], result.summary["gaps"]) == ("finished", [])
    assert not result.u[-1].any()
    np.testing.assert_array_equal(ps.replay(result).x, result.x)


async def test_an_exception_ends_every_process():
    with pytest.raises(ZeroDivisionError):
        async with ps.start(ps.Scenario(**ENDLESS), out="run") as network:
            await anext(network.samples())
            family = processes_of(network)
            raise ZeroDivisionError
    assert not any(map(is_alive, family))
    assert ps.load("run").summary["status"] == "finished"


@pytest.mark.parametrize("has_begun", [False, True])
async def test_so_does_a_cancellation_even_if_it_is_repeated(has_begun, tmp_path):
    async def supervise():
        async with ps.start(ps.Scenario(**ENDLESS), out="run") as network:
            async for _ in network.samples():
                pass

    before, task = set(psutil.Process().children(True)), asyncio.create_task(supervise())
    async with asyncio.timeout(60):
        while not (tmp_path / "run" / ("samples.arrows" if has_begun else "control.json")).exists():
            await asyncio.sleep(0.005)
        while not task.done():
            task.cancel()
            await asyncio.sleep(0.05)
    assert task.cancelled()
    ours = [x for x in set(psutil.Process().children(True)) - before if is_alive(x)]
    assert not [x for x in ours if "pidsync_net.runtime" in " ".join(x.cmdline())]
    assert ps.load("run").summary["status"] == "finished"


async def test_a_run_that_fails_raises():
    with pytest.raises(ps.PidsyncError, match="agent 1 was killed"):
        async with ps.start(ps.Scenario(**ENDLESS), out="run") as network:
            await anext(network.samples())
            processes_of(network)[0].kill()
            async for _ in network.samples():
                pass
    with pytest.raises(ps.InputError, match="never overwritten"):
        async with ps.start(ps.Scenario(**ENDLESS), out="run"):
            pass
