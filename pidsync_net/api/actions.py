"""The commands, as functions. Each takes a Scenario or the path of a scenario file."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net.api.results import Design, Result, SweepResult
from pidsync_net.api.scenario import FilePath, Scenario
from pidsync_net.api.values import plain
from pidsync_net.errors import InputError, PidsyncError, PidsyncWarning
from pidsync_net.experiments import engines
from pidsync_net.experiments.axes import listed_axis, parse_axis
from pidsync_net.experiments.experiment import Engine, run_experiment
from pidsync_net.experiments.sweep import Sweep, run_sweep
from pidsync_net.files.output import without_nan
from pidsync_net.gains import design as gain_design
from pidsync_net.results.sweep_record import is_sweep


def design(scenario: Scenario | FilePath) -> Design:
    found = _designed(scenario, is_thorough=True)
    gains, details = np.array(found.gains.values, dtype=float), without_nan(found.as_dict())
    return Design(gains, found.gain_names, found.rate, found.delay_margin, details)


def simulate(scenario: Scenario | FilePath, *, out: FilePath | None = None) -> Result:
    """Runs the network in this process. `out` is a new folder, by default under runs/."""
    found, notices = _designed(scenario), list[str]()
    engine = engines.simulator(found.plan, notices)
    _warn(notices, 3)
    return _run(found, engine, out)


def run(
    scenario: Scenario | FilePath,
    *,
    out: FilePath | None = None,
    hosts: FilePath | None = None,
    allow_plants: Sequence[str] = (),
) -> Result:
    """Runs a process per agent: on this machine, or on those of a `hosts` file."""
    found, notices = _designed(scenario), list[str]()
    if hosts is None:
        return _run(found, engines.on_this_machine(found.plan, allow_plants), out)
    if allow_plants:
        raise InputError("each host allows its own plants: use allow_plants in the hosts file.")
    engine = engines.on_launched_hosts(found.plan, Path(hosts), notices)
    _warn(notices, 3)
    return _run(found, engine, out)


def sweep(
    scenario: Scenario | FilePath,
    vary: Mapping[str, Iterable[Any] | str],
    *,
    repeats: int = 1,
    redesign: bool = False,
    processes: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: FilePath | None = None,
) -> SweepResult:
    """Runs every combination. `vary` gives each dotted key values, or text like "0:1:0.1"."""
    if not vary or repeats < 1 or (jobs is not None and jobs < 1):
        raise InputError("a sweep needs a key to vary, and `repeats` and `jobs` of 1 or more.")
    axes = [
        parse_axis(f"{key}={values}")
        if isinstance(values, str)
        else listed_axis(key, plain(values))
        for key, values in vary.items()
    ]
    study = Sweep(_designed(scenario), axes, repeats, redesign, processes)
    _warn(study.advice(), 3)
    folder = run_sweep(study, _path(out), jobs, scheduler, lambda _: None)
    return SweepResult(folder.finish(with_figure=False).folder)


def load(folder: FilePath) -> Result | SweepResult:
    """Opens the folder of a run or of a sweep, whole or cut short."""
    return SweepResult(folder) if is_sweep(Path(folder)) else Result(folder)


def report(*results: Result | SweepResult | FilePath, out: FilePath | None = None) -> Path:
    """Writes the HTML report of a run, a sweep, or several runs laid over each other."""
    from pidsync_net.results.pages.report import write_report

    folders = [x.folder if isinstance(x, Result | SweepResult) else Path(x) for x in results]
    return write_report(folders, _path(out))[0]


def _designed(scenario: Scenario | FilePath, is_thorough: bool = False) -> gain_design.Design:
    found = (scenario if isinstance(scenario, Scenario) else Scenario.from_file(scenario))._design
    found = found.thorough if is_thorough else found
    _warn(found.warnings, 4)
    return found


def _run(found: gain_design.Design, engine: Engine, out: FilePath | None) -> Result:
    summary = run_experiment(found, engine, _path(out), with_figure=False)
    _warn(summary["warnings"][len(found.warnings) :], 4)
    kept = f"{summary['reason']} What was recorded is in {summary['out']}."
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt(kept)
    if summary["status"] == "failed":
        raise PidsyncError(kept)
    return Result(summary["out"])


def _warn(texts: Iterable[str], depth: int) -> None:
    for text in texts:
        warnings.warn(text, PidsyncWarning, stacklevel=depth)


def _path(path: FilePath | None) -> Path | None:
    return None if path is None else Path(path)
