"""The engine behind `pidsync simulate`."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from pidsync_net.engine.simulator import Simulation, can_compile, repays_compiling
from pidsync_net.errors import InputError, PidsyncError, how_to_install, listing
from pidsync_net.results.folder import RunFolder
from pidsync_net.results.outcome import Outcome, Progress, Tally
from pidsync_net.results.recorder import Recorder
from pidsync_net.scenario.plan import Plan

_PATIENCE = 6.0


def advice_on_speed(plan: Plan, runs: int = 1) -> list[str]:
    if can_compile() or not repays_compiling(plan, runs):
        return []
    return [f"The fast extra would make this many times quicker. {how_to_install('fast')}"]


def require_built_in(plan: Plan) -> None:
    if names := [agent["name"] for agent in plan.agents if agent["external"]]:
        raise InputError(
            f"{plan.scenario.source}: agent.plant: agent(s) {listing(names)} have an external "
            "plant, which only real processes can drive. Use `pidsync run`, or remove `plant` to "
            "simulate the model instead."
        )


def simulate_unrecorded(plan: Plan, compiled: bool, progress: Progress = lambda _: None) -> Outcome:
    """A simulation that records nothing."""
    began, tally = time.monotonic(), Tally()
    simulation = Simulation(plan, compiled, is_recorded=False)
    started = time.monotonic()
    for block in simulation.blocks():
        tally.add(block, simulation.layout)
        progress(tally)
    return Outcome(tally, started - began, time.monotonic() - started, simulation.halt)


def simulate(plan: Plan, folder: RunFolder, progress: Progress) -> Outcome:
    began = started = time.monotonic()
    halt, failure, interrupted, findings = None, None, False, {}
    recorder = Recorder(folder.path, folder.layout)
    try:
        with recorder:
            simulation = _prepared(plan, folder.announce)
            folder.log("started")
            started = time.monotonic()
            _record(simulation, recorder, progress)
            halt, findings = simulation.halt, recorder.findings()
    except KeyboardInterrupt:
        interrupted = True
    except PidsyncError as error:
        failure = str(error)
    seconds = time.monotonic() - started
    return Outcome(recorder.tally, started - began, seconds, halt, failure, interrupted, findings)


def _prepared(plan: Plan, announce: Callable[[str], None]) -> Simulation:
    text = "If this is the simulator's first long run, it is being compiled: about half a minute."
    timer, compiled = threading.Timer(_PATIENCE, announce, [text]), repays_compiling(plan)
    if compiled and can_compile():
        timer.start()
    try:
        return Simulation(plan, compiled)
    finally:
        timer.cancel()


def _record(simulation: Simulation, recorder: Recorder, progress: Progress) -> None:
    """A block is written while the next is worked out, since compiled ticks take no longer."""
    writing: Future[None] | None = None
    with ThreadPoolExecutor(1) as writer:
        for block in simulation.blocks():
            if writing is not None:
                writing.result()
                progress(recorder.tally)
            writing = writer.submit(recorder.add, block)
    if writing is not None:
        writing.result()
