"""Where a sweep's simulations run: on this machine's cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from pidsync_net import __version__
from pidsync_net.errors import InputError, PidsyncError, require_extra

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


@contextmanager
def local_workers(count: int) -> Iterator[tuple[Executor, int]]:
    """By loky, whose workers do not run the user's script again, as multiprocessing's would."""
    from loky import ProcessPoolExecutor

    theirs, lifeline = multiprocessing.Pipe(duplex=False)
    # Each would otherwise start a thread per core.
    pool = ProcessPoolExecutor(
        count, initializer=_live_while_open, initargs=(theirs,), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield pool, count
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
def dask_workers(address: str) -> Iterator[tuple[Executor, int]]:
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
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _installed_version() -> str:
    return __version__
