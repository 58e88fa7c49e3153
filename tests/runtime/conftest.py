import contextlib
import json
from pathlib import Path

import psutil
import pytest
from helpers import is_alive, launch, strict_json, wait_until, write_scenario

from pidsync_net.results.recording import open_recording


class LiveRun:
    """A long run in its own process group, as a shell would start it, caught once it records."""

    def __init__(self, folder, *arguments, **tables):
        self.folder = Path(folder)
        scenario = write_scenario(f"{folder}.toml", **{"duration": 100_000} | tables)
        self.command = launch(
            "run", scenario, "--out", folder, "--json", *arguments, start_new_session=True
        )
        self.family = [psutil.Process(self.command.pid)]

    def wait_until_recording(self):
        samples = self.folder / "samples.arrows"
        wait_until(lambda: samples.exists() and self.samples() > 0)
        self.family += self.family[0].children(recursive=True)
        pids = self.events()[0]["agent_pids"]
        self.agents = {name: psutil.Process(pid) for name, pid in pids.items()}

    def events(self):
        lines = (self.folder / "events.jsonl").read_text().splitlines()
        return [json.loads(line) for line in lines]

    def child(self, role):
        (child,) = (each for each in self.family[0].children() if role in each.cmdline()[-1])
        return child

    def samples(self):
        return sum(len(block.t) for block in open_recording(self.folder).blocks())

    def wait_until_gone(self, seconds=5):
        wait_until(lambda: not any(map(is_alive, self.family)), seconds)

    def result(self):
        output, errors = self.command.communicate(timeout=60)
        assert "Traceback" not in errors
        return self.command.returncode, strict_json(output) if output else None


@pytest.fixture
def live_run():
    runs = []

    def start(*arguments, **tables):
        runs.append(LiveRun(f"live{len(runs)}", *arguments, **tables))
        runs[-1].wait_until_recording()
        return runs[-1]

    yield start
    for run in runs:
        for process in run.family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        run.command.communicate(timeout=30)
