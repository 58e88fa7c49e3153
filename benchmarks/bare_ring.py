"""The floor: Van der Pol agents on a ring, with nothing but pyzmq and msgpack.

Usage: python bare_ring.py JOB.json, where the job holds period, ticks, gains and initial.
Prints the seconds from the first tick to the last, and the final states, as JSON.
"""

import json
import multiprocessing
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import msgpack
import zmq

MU = 2.5
DEADLINE = 300


def acceleration(x: float, v: float, u: float) -> float:
    return -x + MU * (1 - abs(x)) * v + u


def agent(job: dict[str, Any], index: int, pipe: Connection) -> None:
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = 1000 * DEADLINE
    pipe.send(inbox.bind_to_random_port("tcp://127.0.0.1"))
    outboxes = [context.socket(zmq.PUSH) for _ in range(2)]
    for outbox, port in zip(outboxes, pipe.recv(), strict=True):
        outbox.connect(f"tcp://127.0.0.1:{port}")
        outbox.send(b"")
    for _ in outboxes:
        inbox.recv()
    pipe.send("ready")
    pipe.recv()

    (x, v), (kp, kd), h = job["initial"][index], job["gains"], job["period"]
    early: list[Any] = []
    for tick in range(job["ticks"]):
        frame = msgpack.packb((tick, x, v))
        for outbox in outboxes:
            outbox.send(frame)
        samples, early = early, []
        while len(samples) < 2:
            sample = msgpack.unpackb(inbox.recv())
            (samples if sample[0] == tick else early).append(sample)
        (_, xa, va), (_, xb, vb) = samples
        u = kp * (xa + xb - 2 * x) + kd * (va + vb - 2 * v)
        a1 = acceleration(x, v, u)
        v2 = v + h / 2 * a1
        a2 = acceleration(x + h / 2 * v, v2, u)
        v3 = v + h / 2 * a2
        a3 = acceleration(x + h / 2 * v2, v3, u)
        v4 = v + h * a3
        a4 = acceleration(x + h * v3, v4, u)
        x, v = x + h / 6 * (v + 2 * (v2 + v3) + v4), v + h / 6 * (a1 + 2 * (a2 + a3) + a4)
    pipe.send((x, v))
    pipe.recv()


def main() -> None:
    job = json.loads(Path(sys.argv[1]).read_text())
    count, fork, pipes = len(job["initial"]), multiprocessing.get_context("fork"), []
    for index in range(count):
        ours, theirs = fork.Pipe()
        fork.Process(target=agent, args=(job, index, theirs), daemon=True).start()
        pipes.append(ours)
    ports = [pipe.recv() for pipe in pipes]
    for index, pipe in enumerate(pipes):
        pipe.send((ports[index - 1], ports[(index + 1) % count]))
    for pipe in pipes:
        pipe.recv()
    started = time.perf_counter()
    for pipe in pipes:
        pipe.send("start")
    final = [pipe.recv() for pipe in pipes]
    print(json.dumps({"run_seconds": time.perf_counter() - started, "final": final}))


if __name__ == "__main__":
    main()
