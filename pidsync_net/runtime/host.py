"""The host: one process per machine, which starts its agents and reports on them."""

import contextlib
import sys
from functools import partial

import zmq

from pidsync_net.runtime import wire
from pidsync_net.runtime.agent import agent_main
from pidsync_net.runtime.fork_server import ForkServer
from pidsync_net.runtime.member import Member, Stop
from pidsync_net.runtime.processes import read_ticket


def supervise(member: Member, server: ForkServer) -> None:
    lifeline = sys.stdin.fileno()
    poller = zmq.Poller()
    for source in (member.socket, server.fileno(), lifeline):
        poller.register(source, zmq.POLLIN)
    while lifeline not in (ready := dict(poller.poll(member.wait_ms))):
        for message in member.messages():
            if message["type"] == "assign":
                server.start(message["agents"])
        if server.fileno() in ready:
            for event, name, detail in server.events():
                member.send(event, agent=name, detail=detail)
        member.keep_alive()


def main() -> None:
    ticket = read_ticket()
    server = ForkServer(partial(agent_main, ticket))
    context = wire.new_context()
    try:
        with contextlib.suppress(Stop):
            supervise(Member(context, ticket, "host", "local"), server)
    except ConnectionError:
        sys.exit("The host's fork server has died.")
    finally:
        server.close()
        context.destroy(linger=0)


if __name__ == "__main__":
    main()
