"""Lockstep speed against a bare pyzmq + msgpack ring, and the memory of each added agent."""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tomli_w

from pidsync_net.results.recording import open_recording

TICKS_BY_AGENTS = {10: 6000, 50: 1500}
REPEATS = 5
PERIOD, GAINS = 0.005, [2.0, 4.0]


def write_job(folder: Path, agents: int, ticks: int) -> None:
    chance = random.Random(agents)
    initial = [[chance.uniform(0, 5), chance.uniform(0, 5)] for _ in range(agents)]
    job = {"period": PERIOD, "ticks": ticks, "gains": GAINS, "initial": initial}
    scenario = {
        "duration": ticks * PERIOD,
        "period": PERIOD,
        "network": {"topology": f"ring:{agents}"},
        "agent": {"model": "van_der_pol"},
        "initial": {"states": {str(name): state for name, state in enumerate(initial, 1)}},
        "control": {"method": "manual", "gains": GAINS},
    }
    (folder / "job.json").write_text(json.dumps(job))
    (folder / "ring.toml").write_text(tomli_w.dumps(scenario))


def our_command(folder: Path, out: str) -> list[str]:
    scenario = str(folder / "ring.toml")
    return [sys.executable, "-m", "pidsync_net", "run", scenario, "--json", f"--out={folder / out}"]


def result_of(command: list[str]) -> dict[str, Any]:
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rounds_per_second(folder: Path, ticks: int) -> tuple[list[float], list[float]]:
    """The floor's and ours, taken in turns so that both see the same machine."""
    floor_command = [sys.executable, str(Path(__file__).with_name("bare_ring.py"))]
    floors, ours = [], []
    for repeat in range(REPEATS):
        floor = result_of([*floor_command, str(folder / "job.json")])
        summary = result_of(our_command(folder, f"run-{repeat}"))
        *_, last = open_recording(Path(summary["out"])).blocks()
        np.testing.assert_allclose(last.states[-1], floor["final"], atol=1e-8)
        floors.append(ticks / floor["run_seconds"])
        ours.append(ticks / summary["run_seconds"])
    return floors, ours


def total_pss(folder: Path) -> float:
    """Megabytes over all of a run's processes, once it is recording."""
    command = [*our_command(folder, "memory"), "--set", "duration=3600"]
    samples = folder / "memory" / "samples.arrows"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            deadline = time.monotonic() + 60
            while not (samples.exists() and samples.stat().st_size > 500_000):
                if time.monotonic() > deadline:
                    raise TimeoutError("the run did not start")
                time.sleep(0.1)
            root = psutil.Process(run.pid)
            family = [root, *root.children(recursive=True)]
            return sum(process.memory_full_info().pss for process in family) / 1e6
        finally:
            run.terminate()


def spread(values: list[float], digits: int) -> str:
    middle, low, high = statistics.median(values), min(values), max(values)
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def main() -> None:
    print("| Agents | Bare ring, rounds/s | pidsync, rounds/s | Ratio | Total PSS, MB |")
    print("|---|---|---|---|---|")
    memory = {}
    for agents, ticks in TICKS_BY_AGENTS.items():
        with tempfile.TemporaryDirectory() as name:
            write_job(Path(name), agents, ticks)
            floors, ours = rounds_per_second(Path(name), ticks)
            memory[agents] = total_pss(Path(name))
        ratios = [mine / floor for mine, floor in zip(ours, floors, strict=True)]
        cells = [agents, spread(floors, 0), spread(ours, 0), spread(ratios, 2)]
        print("|", " | ".join(map(str, cells)), f"| {memory[agents]:.0f} |", flush=True)
    few, many = memory
    print(f"\nPSS for each added agent: {(memory[many] - memory[few]) / (many - few):.1f} MB")


if __name__ == "__main__":
    main()
