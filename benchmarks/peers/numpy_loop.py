"""The script that a user would write: numpy and a sparse Laplacian.

With `record` after the job, it also does what `simulate` does: works out the error, and writes it
with the states and inputs to a file.
"""

import sys
import tempfile
import time

import numpy as np
from scipy import sparse

from benchmarks.peers.work import KD, KP, announce_start, read_job, report, step

job, records = read_job(), "record" in sys.argv[2:]
x, v = np.array(job["initial"]).T.copy()
shift = sparse.eye_array(len(x), k=1) + sparse.eye_array(len(x), k=1 - len(x))
coupling = (shift + shift.T - 2 * sparse.eye_array(len(x))).tocsr()
on_the_way = [np.zeros(len(x))] * job["delay_ticks"]
with tempfile.TemporaryFile(buffering=2**20) as file:
    started = announce_start()
    for _ in range(job["ticks"]):
        on_the_way.append(coupling @ (KP * x + KD * v))
        u = on_the_way.pop(0)
        if records:
            dx, dv = x - x.mean(), v - v.mean()
            file.writelines([np.sqrt(np.einsum("i,i", dx, dx) + np.einsum("i,i", dv, dv)), x, v, u])
        x, v = step(x, v, u)
    report(started, time.time(), np.column_stack([x, v]).tolist())
