"""The engine behind `pidsync simulate`."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from pidsync_net.core.build import build_tables, expressions_of
from pidsync_net.core.tick import RUNNING
from pidsync_net.errors import InputError, PidsyncError, listing
from pidsync_net.models.codegen import plant_functions, plant_source
from pidsync_net.plan.plan import Plan
from pidsync_net.results.folder import RunFolder, layout_of
from pidsync_net.results.layout import Array
from pidsync_net.results.outcome import Halt, Outcome, Progress, Tally
from pidsync_net.results.recorder import Recorder
from pidsync_net.simulation.kernel import run_ticks

# Plain Python does about this many plant steps and link updates in eight seconds. numba needs one
# second when the kernel is in its cache, and half a minute when it is not.
_STEPS_WORTH_COMPILING = 4_000_000
_PATIENCE = 4.0


@contextmanager
def explaining_the_wait(announce: Callable[[str], None], compiled: bool) -> Iterator[None]:
    text = "If this is the simulator's first long run, it is being compiled: about half a minute."
    timer = threading.Timer(_PATIENCE, announce, [text])
    if compiled and find_spec("numba") is not None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def require_built_in(plan: Plan) -> None:
    if names := [agent["name"] for agent in plan.agents if agent["external"]]:
        raise InputError(
            f"{plan.scenario.source}: agent.plant: agent(s) {listing(names)} have an external "
            "plant, which only real processes can drive. Use `pidsync run`, or remove `plant` to "
            "simulate the model instead."
        )


def repays_compiling(plan: Plan, runs: int = 1) -> bool:
    common, links = plan.common, sum(len(agent["links"]) for agent in plan.agents)
    per_link = 3 if plan.has_faults else 1
    if common["compensation"] == "predict":
        per_link += plan.scenario.delay_ticks * common["substeps"]
    per_link += 4 * (common["safety_radius"] > 0) + 2 * common["shares_integrals"]
    steps = common["ticks"] * (2 * len(plan.agents) * common["substeps"] + links * per_link)
    return runs * steps * common["axes"] > _STEPS_WORTH_COMPILING


class Simulation:
    def __init__(self, plan: Plan, compiled: bool) -> None:
        """`compiled` asks for numba, which is used if it is installed."""
        require_built_in(plan)
        self.halt: Halt | None = None
        self.layout = layout_of(plan, "simulate")
        self._compiled = compiled and find_spec("numba") is not None
        self._net = build_tables(plan.common, plan.agents)
        plant, kinds = plan.common["plant"], expressions_of(plan.common, plan.agents)
        if self._compiled:
            from pidsync_net.simulation.compiled import as_arrays, compiled_kernel, compiled_plant

            self._net = as_arrays(self._net)
            self._plant = compiled_plant(plant_source(plant, kinds))
            self._kernel = compiled_kernel()
        else:
            self._plant, self._kernel = plant_functions(plant, kinds), run_ticks

    def blocks(self) -> Iterator[Array]:
        """The run's rows, as `Layout.block` takes them, until its end or a halt."""
        samples, width = self.layout.ticks + 1, int(self.layout.widths.sum())
        for first in range(0, samples, self.layout.block_ticks):
            count = min(self.layout.block_ticks, samples - first)
            rows: Any = np.zeros(count * width) if self._compiled else [0.0] * (count * width)
            done, agent, status = self._kernel(self._net, *self._plant, first, count, rows)
            if done:
                yield np.array(rows, dtype=float).reshape(count, width)[:done]
            if status != RUNNING:
                self.halt = Halt(first + done, agent, status)
                return


def rehearse(plan: Plan, compiled: bool) -> Outcome:
    """A simulation that records nothing."""
    began, tally = time.monotonic(), Tally()
    simulation = Simulation(plan, compiled)
    started = time.monotonic()
    for rows in simulation.blocks():
        tally.add(simulation.layout.block(rows, tally.samples), simulation.layout)
    return Outcome(tally, started - began, time.monotonic() - started, simulation.halt)


def simulate(plan: Plan, folder: RunFolder, progress: Progress) -> Outcome:
    began = started = time.monotonic()
    halt, failure, interrupted, findings = None, None, False, {}
    recorder = Recorder(folder.path, folder.layout)
    try:
        with recorder:
            with explaining_the_wait(folder.announce, compiled := repays_compiling(plan)):
                simulation = Simulation(plan, compiled)
            folder.log("started")
            started = time.monotonic()
            for rows in simulation.blocks():
                recorder.add(rows)
                progress(recorder.tally)
            halt, findings = simulation.halt, recorder.findings()
    except KeyboardInterrupt:
        interrupted = True
    except PidsyncError as error:
        failure = str(error)
    seconds = time.monotonic() - started
    return Outcome(recorder.tally, started - began, seconds, halt, failure, interrupted, findings)
