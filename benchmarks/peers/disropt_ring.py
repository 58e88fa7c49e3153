"""DISROPT: one rank per agent, under mpirun."""

import time

from disropt.agents import Agent
from mpi4py import MPI

from benchmarks.peers.work import announce_start, read_job, report, tick

job, world = read_job(), MPI.COMM_WORLD
left, right = (world.rank - 1) % world.size, (world.rank + 1) % world.size
agent = Agent(in_neighbors=[left, right], out_neighbors=[left, right])
x, v = job["initial"][world.rank]
world.Barrier()
started = announce_start() if world.rank == 0 else 0.0
for _ in range(job["ticks"]):
    heard = agent.neighbors_exchange((x, v))
    x, v = tick(x, v, heard[left], heard[right])
final = world.gather((x, v))
if world.rank == 0:
    report(started, time.time(), final)
