"""Runs a campaign's check as a script, on all cores."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial


def results_of(check):
    """Each seed of the argument FIRST:END, with its check(seed, folder)."""
    seeds = range(*map(int, sys.argv[1].split(":")))
    with ProcessPoolExecutor() as pool:
        yield from zip(seeds, pool.map(partial(_in_a_folder, check), seeds), strict=True)


def _in_a_folder(check, seed):
    with tempfile.TemporaryDirectory() as folder:
        return check(seed, folder)
