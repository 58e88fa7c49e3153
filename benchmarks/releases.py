"""An earlier release, to compare with."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.job import ROOT


@contextmanager
def release(commit: str) -> Iterator[Path | None]:
    """A folder with its files, or None if this copy has no history."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if archive.returncode:
            print(f"Not compared with {commit}, which needs a clone with its history.\n")
        else:
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield None if archive.returncode else Path(folder)
