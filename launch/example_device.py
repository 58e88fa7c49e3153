"""A device for the datagram protocol of docs/fleets.md: a unit mass on a plane.

Usage: python example_device.py PORT. It needs nothing but Python, and listens on loopback.
"""

import contextlib
import json
import select
import socket
import sys
import time

STEP = 0.005


def serve(port: int) -> None:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind(("127.0.0.1", port))
    print(f"listening on port {link.getsockname()[1]}", flush=True)
    position, velocity = [0.0, 0.0], [0.0, 0.0]
    force, agent, newest, valid_until = None, None, -1, 0.0
    before = time.monotonic()
    while True:
        if select.select([link], [], [], STEP)[0]:
            data, sender = link.recvfrom(4096)
            with contextlib.suppress(ValueError, KeyError, TypeError):
                command = json.loads(data)
                if command["seq"] > newest:  # Datagrams can overtake each other.
                    agent, newest = sender, command["seq"]
                    if "u" in command:
                        along_x, along_y = map(float, command["u"])
                        valid_until = time.monotonic() + float(command["hold"])
                        force = along_x, along_y
                    elif command.get("stop") and force is not None:
                        force = None
                        print("stopped", flush=True)
        now = time.monotonic()
        if force is not None and now > valid_until:
            # The watchdog: an agent that was killed, or cut off, cannot send its stop.
            force = None
            print("stopped by the watchdog", flush=True)
        for axis in range(2):
            velocity[axis] = 0.0 if force is None else velocity[axis] + force[axis] * (now - before)
            position[axis] += velocity[axis] * (now - before)
        before = now
        if agent is not None:
            state = [position[0], velocity[0], position[1], velocity[1]]
            link.sendto(json.dumps({"seq": time.monotonic_ns(), "state": state}).encode(), agent)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        serve(int(sys.argv[1]))
