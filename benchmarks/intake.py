"""The monitor's work for 10,000 agents in real time: receiving, joining and recording reports."""

import itertools
import multiprocessing
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

from pidsync_net.results.layout import Layout
from pidsync_net.results.recorder import Recorder
from pidsync_net.runtime.monitor.assembler import Assembler
from pidsync_net.runtime.monitor.intake import Intake
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.authenticator import Authenticator
from pidsync_net.runtime.transport.keys import KeyPair, new_pair

AGENTS = 10_000
_CONNECTIONS = 400
_DEADLINE_MS = 60_000


def time_per_step() -> float:
    """The processor's µs for an agent-step, ZeroMQ's thread and CURVE included."""
    layout, keys = _layout(), new_pair()
    assembler, waiting = Assembler(layout, layout.ticks), AGENTS * len(_first_ticks(layout))
    context = wire.new_context()
    socket = wire.new_router(context)
    socket.rcvhwm, intake = 64, Intake(socket, range(AGENTS), assembler)
    Authenticator(context, {keys["public"]: "sender"})
    endpoint = wire.listen(socket, keys=keys)
    with tempfile.TemporaryDirectory() as folder, Recorder(Path(folder), layout) as recorder:
        spawning = multiprocessing.get_context("spawn")
        sender = spawning.Process(target=_send, args=(endpoint, keys), daemon=True)
        sender.start()
        socket.poll(_DEADLINE_MS)
        started = time.process_time()
        while waiting:
            if not socket.poll(_DEADLINE_MS):
                raise RuntimeError("the reports did not come")
            waiting -= intake.take_reports()
            for table in assembler.blocks():
                recorder.add(layout.block(table, recorder.tally.samples))
        seconds = time.process_time() - started
        sender.terminate()
        sender.join()
    wire.close(context)
    return 1e6 * seconds / AGENTS / recorder.tally.samples


def _layout() -> Layout:
    links = [[(k + step) % AGENTS, k] for k in range(AGENTS) for step in (-2, -1, 1, 2)]
    return Layout([str(k) for k in range(AGENTS)], 2, 0.02, 239, 1e-3, links, paced=True)


def _first_ticks(layout: Layout) -> range:
    return range(0, layout.ticks, layout.report_ticks)


def _send(endpoint: wire.Endpoint, keys: KeyPair) -> None:
    layout = _layout()
    rows = np.ones((layout.report_ticks, layout.widths[0])).tobytes()
    context = zmq.Context()
    outboxes = [context.socket(zmq.DEALER) for _ in range(_CONNECTIONS)]
    for outbox in outboxes:
        outbox.immediate, outbox.sndtimeo = 1, _DEADLINE_MS
        wire.connect(outbox, endpoint, keys)
    for outbox in outboxes:
        outbox.poll(_DEADLINE_MS, zmq.POLLOUT)
    reports = itertools.product(_first_ticks(layout), range(AGENTS))
    for count, (first, agent) in enumerate(reports):
        number, connection = divmod(count, _CONNECTIONS)
        outboxes[connection].send(msgpack.packb((agent, number + 1, 1, first, rows, 0, False)))
    time.sleep(
        _DEADLINE_MS / 1000
    )  # Closing with confirmations unread would reset the connections.
