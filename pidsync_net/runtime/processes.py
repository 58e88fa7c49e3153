"""Starting and ending the coordinator's children, and what a child does first."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys

from pidsync_net.runtime.wire import Ticket


class Child:
    """A module of ours, run as a process. Its standard input is its lifeline.

    The ticket goes down that pipe, where no other user can see it. The pipe closes when the
    coordinator ends, however it ends, and the child takes that as the order to stop.
    """

    def __init__(self, module: str, ticket: Ticket) -> None:
        self._process = subprocess.Popen(
            # -P: a file of the user's in the working folder must not stand in for a library.
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            # Ctrl-C then reaches the coordinator alone, which ends the others in order.
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        assert self._process.stdin is not None
        self._lifeline = self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.write(json.dumps(ticket).encode() + b"\n")

    def exit_code(self) -> int | None:
        return self._process.poll()

    def ask_to_stop(self) -> None:
        self._lifeline.close()

    def end(self, grace: float) -> None:
        """Ends the child and whatever it started, by force after `grace` seconds."""
        self.ask_to_stop()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


def read_ticket() -> Ticket:
    line = sys.stdin.buffer.readline()
    if not line:
        sys.exit()  # The coordinator is already gone.
    ticket: Ticket = json.loads(line)
    return ticket


def allow_descriptors(wanted: int) -> int:
    """Raises this process's limit on open files towards `wanted`; children inherit it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
    return allowed


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    names = {known.value: known.name for known in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"
