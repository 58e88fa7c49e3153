"""One experiment from start to end: a folder, an engine's run, the summary and the figure."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pidsync_net.errors import PidsyncError
from pidsync_net.experiments.simulation import repays_compiling, simulate_unrecorded
from pidsync_net.files.output import to_json, write_text
from pidsync_net.gains.design import Design
from pidsync_net.machine import core_count
from pidsync_net.results.behaviour import behaviour_of
from pidsync_net.results.diagnosis import TIMING, cause_and_cure, diagnose
from pidsync_net.results.folder import RunFolder, create_run_folder
from pidsync_net.results.layout import FIGURE, SUMMARY
from pidsync_net.results.outcome import Outcome, Progress, Tally
from pidsync_net.results.recording import Recording, open_recording
from pidsync_net.results.summary import Summary, judge, summarize
from pidsync_net.results.sweep_record import outcome_of
from pidsync_net.scenario.plan import Plan

_KILLED = "the coordinator was killed."


class Engine(NamedTuple):
    name: str
    run: Callable[[Plan, RunFolder, Progress], Outcome]


def run_experiment(
    design: Design,
    engine: Engine,
    out: Path | None,
    progress: Progress = lambda _: None,
    announce: Callable[[str], None] = lambda _: None,
    with_figure: bool = True,
    before_start: Callable[[RunFolder], None] = lambda _: None,
) -> Summary:
    folder = create_run_folder(design, engine.name, out, announce)
    before_start(folder)
    killed = summarize(design, Outcome(Tally(), math.nan, math.nan, failure=_KILLED))
    folder = replace(folder, summary_if_orphaned=killed | {"out": str(folder.path)})
    outcome = engine.run(design.plan, folder, progress)
    summary: Summary = summarize(design, outcome) | {"out": str(folder.path)}
    # A run that breaks off must be gone promptly, so nothing slow is done for it.
    is_whole = outcome.tally.samples > 1 and not (outcome.interrupted or outcome.failure)
    try:
        folder.log(summary["status"], verdict=summary["verdict"], reason=summary["reason"])
        try:
            # The design knows neither the commands, nor the links that a replay was given.
            if not (summary["commands"] or summary.get("replay", {}).get("uses_recorded_links")):
                _explain(design, summary, outcome.tally)
        finally:  # Even if that is interrupted.
            if summary["timing"]:
                summary["timing"]["likely_cause"] = summary["diagnosis"] == TIMING
            write_text(folder.path / SUMMARY, to_json(summary))
        if is_whole and with_figure:
            _draw(design, open_recording(folder.path), summary)
    except PidsyncError as error:
        if summary["status"] == "finished":
            summary |= {"status": "failed", "reason": str(error)}
    return summary


def _explain(design: Design, summary: Summary, tally: Tally) -> None:
    would_do_better = partial(_would_do_better, design.plan, summary)
    summary["diagnosis"] = diagnose(summary, design.plan.common["period"], would_do_better)
    if summary["diagnosis"] is not None:
        summary["cause"], summary["cure"] = cause_and_cure(summary)
    elif finding := behaviour_of(design, summary, tally):
        summary |= finding._asdict()


def _would_do_better(plan: Plan, summary: Summary) -> bool:
    """Whether the same gains and emulated faults do better with a perfect clock and network."""
    if any(agent["external"] for agent in plan.agents):
        # The model says nothing of a real plant, so only an outage counts against the run.
        return bool(summary["silent_links"]) and summary["verdict"] != "synchronized"
    ideal = judge(plan, simulate_unrecorded(plan, repays_compiling(plan), cores=core_count()))
    return _standing(ideal) > _standing(summary)


def _standing(summary: Summary) -> tuple[bool, bool]:
    return summary["verdict"] == "synchronized", summary["free"]


def _draw(design: Design, recording: Recording, summary: Summary) -> None:
    from pidsync_net.results.figures.panels import Forecast
    from pidsync_net.results.figures.run import whole_run
    from pidsync_net.results.figures.saving import save_figure

    title = f"{recording.name}: {outcome_of(summary)}"
    forecast = Forecast(design.rate, design.outlook.residual_error)
    save_figure(whole_run(recording, forecast, title), recording.folder / FIGURE)
