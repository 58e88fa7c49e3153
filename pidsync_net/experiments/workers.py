"""Where a sweep's simulations run: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple

from pidsync_net.errors import InputError, PidsyncError, require_extra
from pidsync_net.experiments.trial import simulated_trial
from pidsync_net.results.summary import Summary
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.version import __version__

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


class Pool(NamedTuple):
    """`submit` takes a scenario, and whether to compile. `width` trials run at once."""

    submit: Callable[[Scenario, bool], Future[Summary]]
    width: int


@contextmanager
def on_threads(count: int) -> Iterator[Pool]:
    """For compiled trials, which release the interpreter's lock and share one compilation."""
    is_over, pool = threading.Event(), ThreadPoolExecutor(count)

    def give_up_if_over(_: object) -> None:
        if is_over.is_set():
            raise CancelledError

    try:
        yield Pool(partial(pool.submit, partial(simulated_trial, progress=give_up_if_over)), count)
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_processes(count: int) -> Iterator[Pool]:
    """By loky, whose workers do not run the user's script again, as multiprocessing's would."""
    from loky import ProcessPoolExecutor

    theirs, lifeline = multiprocessing.Pipe(duplex=False)
    # Each would otherwise start a thread per core.
    pool = ProcessPoolExecutor(
        count, initializer=_live_while_open, initargs=(theirs,), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield Pool(partial(pool.submit, simulated_trial), count)
    finally:
        pool.shutdown(kill_workers=True)
        lifeline.close()


def _live_while_open(lifeline: Connection) -> None:
    """The pipe closes when the sweep ends, however it ends, even in the middle of a point."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def on_dask(address: str) -> Iterator[Pool]:
    require_extra("distributed", "cluster", "--scheduler")
    import distributed

    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Check the address, as in tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            versions = set(client.run(_installed_version).values())
        except (OSError, ImportError) as error:
            versions = {str(error)}
        if versions != {__version__}:
            raise PidsyncError(
                f"--scheduler {address}: it needs workers, each with pidsync-net {__version__}, "
                f"and gave: {', '.join(sorted(versions))}. Start them, or install that version."
            )
        submit = partial(client.get_executor(pure=False).submit, simulated_trial)
        yield Pool(submit, sum(client.nthreads().values()))


def _installed_version() -> str:
    return __version__
