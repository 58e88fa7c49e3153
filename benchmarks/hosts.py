"""The tests' three hosts, for the benchmarks that need a real network."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from benchmarks.job import ROOT


@contextlib.contextmanager
def three_hosts() -> Iterator[Any]:
    """The lab, in a scratch working folder. If it cannot be built, None, and it says why."""
    sys.path.append(str(ROOT / "tests"))
    from lab import Lab, why_unavailable

    if reason := why_unavailable():
        print(f"Not measured on several hosts: {reason}.\n")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lab = Lab(folder)
        try:
            lab.build()
            yield lab
        finally:
            lab.tear_down()
