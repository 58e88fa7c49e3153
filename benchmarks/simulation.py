"""`simulate` with the fast extra, beside a numpy loop and JiTCDDE."""

import os
import tempfile
import time
from dataclasses import replace
from functools import partial

from benchmarks.job import Job
from benchmarks.peers.jitcdde_ring import DelayEquation
from benchmarks.peers.work import PERIOD
from benchmarks.report import in_turns, print_table, print_targets, ratios, spread, target


def main(repeats: int) -> None:
    targets = [*_against_numpy(1000, 5, repeats), *_against_numpy(100_000, 2, repeats)]
    print_targets([*targets, _memory(), _against_jitcdde(repeats)])


def _against_numpy(agents: int, least: float, repeats: int) -> list[list[str]]:
    job = Job(agents, 30_000_000 // agents)
    # A limit that is never reached changes no result, but needs the general kernel.
    limited = {"agent": {"model": "van_der_pol", "input_limit": 1e9}}
    contenders = {
        "numpy loop": (job, "numpy_loop"),
        "numpy loop that records": (replace(job, options=("record",)), "numpy_loop"),
        "simulate": (job, "simulate"),
        "simulate, record_every = 100": (replace(job, keys={"record_every": 100}), "simulate"),
        "simulate, general kernel": (replace(job, keys=limited), "simulate"),
    }
    runs = in_turns(repeats, {x: partial(Job.checked, *how) for x, how in contenders.items()})
    times = {name: [1e9 / agents / run.rate for run in each] for name, each in runs.items()}
    writing = [_writing_time(job) for _ in range(repeats)]
    header = [f"{agents:,} agents", "ns per agent-step"]
    print_table(
        header,
        [
            [name, spread(each)]
            for name, each in (*times.items(), ("writing as many bytes, alone", writing))
        ],
    )
    loop, recording_loop, ours, thinned, _ = times.values()
    pairs = {
        "only ours recording": (loop, ours),
        "both recording": (recording_loop, ours),
        "ours recording 1 tick in 100": (loop, thinned),
    }
    return [
        target(f"{agents:,} agents: rate / numpy's, {name}", ratios(*pair), "≥", least)
        for name, pair in pairs.items()
    ]


def _writing_time(job: Job) -> float:
    steps = 2**16
    block, count = bytes(3 * 8 * steps), job.agents * job.ticks // steps
    with tempfile.TemporaryFile(buffering=0) as file:
        started = time.perf_counter()
        for _ in range(count):
            file.write(block)
        return 1e9 * (time.perf_counter() - started) / count / steps


def _memory() -> list[str]:
    keys = {"network": {"topology": "small_world:100000"}, "control": {}, "initial": {}}
    with Job(100_000, 200, keys=keys).launched("simulate") as (process, _):
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError("simulate failed")
    return target(
        "100,000 agents with their design: peak RSS, GB", [usage.ru_maxrss / 2**20], "<", 2
    )


def _against_jitcdde(repeats: int) -> list[str]:
    job = Job(200, 6000, delay_ticks=10)
    equation, end = DelayEquation(job.initial, job.delay_ticks * PERIOD), job.ticks * PERIOD
    exact = equation.solve(end, 1e-10)[1]
    our_miss = abs(job.checked("simulate").final - exact).max()
    # The loosest tolerance at which it is as close to the equation's solution as we are.
    tolerance, miss = next(
        (each, miss)
        for each in (10 ** (-k / 2) for k in range(2, 20))
        if (miss := abs(equation.solve(end, each)[1] - exact).max()) <= our_miss
    )
    measurements = {
        "simulate": lambda: job.ticks / job.timed("simulate").rate,
        "JiTCDDE": lambda: equation.solve(end, tolerance)[0],
    }
    ours, theirs = in_turns(repeats, measurements).values()
    rows = [
        ["simulate", spread([1000 * x for x in ours]), f"{our_miss:.1e}"],
        [f"JiTCDDE, tolerance {tolerance:.0e}", spread([1000 * x for x in theirs]), f"{miss:.1e}"],
    ]
    print_table(["200 agents, 50 ms of delay, 30 s", "ms", "Largest miss at the end"], rows)
    return target("rate / JiTCDDE's, at equal accuracy", ratios(theirs, ours), "≥", 20)
