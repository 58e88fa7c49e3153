"""The lossy ring as one jitted `lax.scan` in doubles. Compiling is not timed."""

import time

import jax
import jax.numpy as jnp

from benchmarks.peers.lossy import at_rest, ticker
from benchmarks.peers.work import PERIOD, announce_start, read_job, report

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
job = read_job()
agents, ring = len(job["initial"]), at_rest(jnp, job["initial"])
tick = ticker(
    jnp,
    agents,
    lambda array, indices, value: array.at[indices].set(value, unique_indices=True),
    lambda array, at, x: jax.lax.dynamic_update_slice(array, x, (at,)),
)
key = jax.random.key(0, impl="rbg")  # The quickest of its generators here.


def scanned(ring, k):
    uniform = jax.random.uniform(jax.random.fold_in(key, k), (2, 2, agents), jnp.float32)
    return tick(ring, k, uniform), None


whole = jax.jit(lambda ring: jax.lax.scan(scanned, ring, jnp.arange(job["ticks"]))[0])
compiled = whole.lower(ring).compile()
started = announce_start()
ring = jax.block_until_ready(compiled(ring))
ended, mean_age = time.time(), PERIOD * int(ring.total_age) / job["ticks"]
report(started, ended, jnp.column_stack([ring.x, ring.v]).tolist(), mean_age=mean_age)
