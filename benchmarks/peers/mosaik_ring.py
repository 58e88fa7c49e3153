"""mosaik: a simulator process per agent, joined by time-shifted connections."""

import sys
import time
from typing import Any

import mosaik_api_v3

from benchmarks.peers.work import announce_start, read_job, report, tick

META = {
    "type": "time-based",
    "models": {"Agent": {"public": True, "params": ["state"], "attrs": ["state", "heard"]}},
    "extra_methods": ["final"],
}


class Agent(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(META)

    def create(self, num: int, model: str, state: list[float]) -> list[dict[str, str]]:
        self.state = state
        return [{"eid": "agent", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.state = tick(*self.state, *inputs["agent"]["heard"].values())
        return time + 1

    def get_data(self, outputs: Any) -> dict[str, Any]:
        return {"agent": {"state": self.state}}

    def final(self) -> list[float]:
        return self.state


def conduct() -> None:
    import mosaik

    job, command = read_job(), "%(python)s -m benchmarks.peers.mosaik_ring %(addr)s -l error"
    options = {"skip_greetings": True, "mosaik_config": {"start_timeout": 120}, "cache": False}
    with mosaik.World({"Agent": {"cmd": command}}, **options) as world:
        simulators = [world.start("Agent") for _ in job["initial"]]
        agents = [x.Agent(state=state) for x, state in zip(simulators, job["initial"], strict=True)]
        for index, state in enumerate(job["initial"]):
            for other in (agents[index - 1], agents[(index + 1) % len(agents)]):
                first = {"state": state}
                world.connect(
                    agents[index], other, ("state", "heard"), time_shifted=True, initial_data=first
                )
        started = announce_start()
        world.run(job["ticks"], print_progress=False, shutdown=False)
        report(started, time.time(), [simulator.final() for simulator in simulators])


if __name__ == "__main__":
    conduct() if sys.argv[1].endswith(".json") else mosaik_api_v3.start_simulation(Agent())
