"""Forks a process per agent, and times them from a common start."""

import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from benchmarks.peers.work import announce_start, report


def fork_agents(agent: Callable[..., None], job: dict[str, Any], *more: Any) -> list[Connection]:
    fork, pipes = multiprocessing.get_context("fork"), []
    for index in range(len(job["initial"])):
        ours, theirs = fork.Pipe()
        fork.Process(target=agent, args=(job, index, theirs, *more), daemon=True).start()
        pipes.append(ours)
    return pipes


def race(pipes: list[Connection]) -> None:
    """Each agent says that it is ready, waits for the start, and sends its final state."""
    for pipe in pipes:
        pipe.recv()
    started = announce_start()
    for pipe in pipes:
        pipe.send("start")
    final = [pipe.recv() for pipe in pipes]
    report(started, time.time(), final)
