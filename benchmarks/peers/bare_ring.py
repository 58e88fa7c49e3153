"""The floor: pyzmq and msgpack alone, with blocking Unix sockets. It records nothing."""

import os
import tempfile
from multiprocessing.connection import Connection
from typing import Any

import msgpack
import zmq

from benchmarks.peers.forked import fork_agents, race
from benchmarks.peers.work import read_job, tick


def agent(job: dict[str, Any], index: int, pipe: Connection, folder: str) -> None:
    # Our agents ask for this policy, so the floor gets it too.
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = 300_000
    inbox.bind(address := f"ipc://{folder}/{index}")
    pipe.send(address)
    outboxes = [context.socket(zmq.PUSH) for _ in range(2)]
    for outbox, neighbour in zip(outboxes, pipe.recv(), strict=True):
        outbox.connect(neighbour)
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
    with tempfile.TemporaryDirectory() as folder:
        pipes = fork_agents(agent, read_job(), folder)
        addresses = [pipe.recv() for pipe in pipes]
        for index, pipe in enumerate(pipes):
            pipe.send((addresses[index - 1], addresses[(index + 1) % len(pipes)]))
        race(pipes)
