"""The lossy ring as a vectorised numpy loop."""

import time

import numpy as np

from benchmarks.peers.lossy import at_rest, ticker
from benchmarks.peers.work import PERIOD, announce_start, read_job, report


def put(array, indices, value):
    array[indices] = value
    return array


job, rng = read_job(), np.random.default_rng(0)
agents, ring = len(job["initial"]), at_rest(np, job["initial"])
tick = ticker(np, agents, put, lambda array, at, x: put(array, slice(at, at + agents), x))
started = announce_start()
for k in range(job["ticks"]):
    ring = tick(ring, k, rng.random((2, 2, agents)))
mean_age = PERIOD * ring.total_age / job["ticks"]
report(started, time.time(), np.column_stack([ring.x, ring.v]).tolist(), mean_age=mean_age)
