"""The engine behind `pidsync simulate`."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from pidsync_net.core.tables import build_tables, disturbance_kinds
from pidsync_net.core.tick import RUNNING
from pidsync_net.errors import PidsyncError
from pidsync_net.models.codegen import plant_functions, plant_source
from pidsync_net.plan.plan import Plan
from pidsync_net.results.experiment import Progress
from pidsync_net.results.folder import RunFolder
from pidsync_net.results.layout import Array
from pidsync_net.results.outcome import Halt, Outcome
from pidsync_net.results.recorder import Recorder
from pidsync_net.simulation.kernel import run_ticks

# Plain Python does about this many plant steps and link updates while numba compiles.
_STEPS_WORTH_COMPILING = 2_000_000


def repays_compiling(plan: Plan) -> bool:
    links = sum(len(agent["links"]) for agent in plan.agents)
    steps = plan.common["ticks"] * (2 * len(plan.agents) * plan.common["substeps"] + links)
    return steps > _STEPS_WORTH_COMPILING and find_spec("numba") is not None


class Simulation:
    def __init__(self, plan: Plan, compiled: bool) -> None:
        self.halt: Halt | None = None
        self._plan = plan
        self._compiled = compiled
        self._net = build_tables(plan.common, plan.agents)
        plant, kinds = plan.common["plant"], disturbance_kinds(plan.agents)
        if compiled:
            from pidsync_net.simulation.compiled import as_arrays, compiled_kernel, compiled_plant

            self._net = as_arrays(self._net)
            self._plant = compiled_plant(plant_source(plant, kinds))
            self._kernel = compiled_kernel()
            self._kernel(self._net, *self._plant, 0, 0, np.empty(0))  # Compiles, as start-up.
        else:
            self._plant, self._kernel = plant_functions(plant, kinds), run_ticks

    def blocks(self, block_ticks: int) -> Iterator[Array]:
        """The run's rows, as `Recorder.add` takes them, until its end or a halt."""
        samples = self._plan.common["ticks"] + 1
        shape = (len(self._plan.agents), self._net.order + 1)
        for first in range(0, samples, block_ticks):
            count = min(block_ticks, samples - first)
            size = count * shape[0] * shape[1]
            rows: Any = np.zeros(size) if self._compiled else [0.0] * size
            done, agent, status = self._kernel(self._net, *self._plant, first, count, rows)
            if done:
                yield np.reshape(rows, (count, *shape))[:done]
            if status != RUNNING:
                self.halt = Halt(first + done, agent, status)
                return


def simulate(plan: Plan, folder: RunFolder, progress: Progress) -> Outcome:
    began = started = time.monotonic()
    halt, failure, interrupted = None, None, False
    recorder = Recorder(folder.path, folder.layout)
    try:
        with recorder:
            simulation = Simulation(plan, repays_compiling(plan))
            folder.log("started")
            started = time.monotonic()
            for rows in simulation.blocks(folder.layout.block_ticks):
                recorder.add(rows)
                progress(recorder.tally)
            halt = simulation.halt
    except KeyboardInterrupt:
        interrupted = True
    except PidsyncError as error:
        failure = str(error)
    seconds = time.monotonic() - started
    return Outcome(recorder.tally, started - began, seconds, halt, failure, interrupted)
