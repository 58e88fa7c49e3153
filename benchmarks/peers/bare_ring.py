"""The floor: pyzmq and msgpack alone, with blocking sockets and floats. It records nothing."""

import os
from multiprocessing.connection import Connection
from typing import Any

import msgpack
import zmq

from benchmarks.peers.forked import fork_agents, race
from benchmarks.peers.work import read_job, tick


def agent(job: dict[str, Any], index: int, pipe: Connection) -> None:
    # Our agents ask for this policy, so the floor gets it too.
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = 300_000
    pipe.send(inbox.bind_to_random_port("tcp://127.0.0.1"))
    outboxes = [context.socket(zmq.PUSH) for _ in range(2)]
    for outbox, port in zip(outboxes, pipe.recv(), strict=True):
        outbox.connect(f"tcp://127.0.0.1:{port}")
        outbox.send(b"")
    for _ in outboxes:
        inbox.recv()
    pipe.send("ready")
    pipe.recv()

    (x, v), pack = job["initial"][index], msgpack.Packer().pack
    early: list[Any] = []
    for stamp in range(job["ticks"]):
        frame = pack((x, v, stamp))
        for outbox in outboxes:
            outbox.send(frame)
        samples, early = early, []
        while len(samples) < 2:
            sample = msgpack.unpackb(inbox.recv())
            (samples if sample[2] == stamp else early).append(sample)
        x, v = tick(x, v, *samples)
    pipe.send((x, v))
    pipe.recv()


if __name__ == "__main__":
    pipes = fork_agents(agent, read_job())
    ports = [pipe.recv() for pipe in pipes]
    for index, pipe in enumerate(pipes):
        pipe.send((ports[index - 1], ports[(index + 1) % len(pipes)]))
    race(pipes)
