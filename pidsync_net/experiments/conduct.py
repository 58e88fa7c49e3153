"""One experiment from start to end: a folder, an engine's run, the summary and the figure."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pidsync_net.errors import PidsyncError
from pidsync_net.files.output import to_json, write_text
from pidsync_net.plan.plan import Plan
from pidsync_net.results.distance import closest_approach
from pidsync_net.results.folder import RunFolder, create_run_folder
from pidsync_net.results.layout import FIGURE, LINKS, SUMMARY
from pidsync_net.results.link_report import LinkReport
from pidsync_net.results.outcome import Outcome, Progress
from pidsync_net.results.recording import Recording
from pidsync_net.results.summary import Summary, judge, summarize
from pidsync_net.simulation.engine import rehearse, repays_compiling


class Engine(NamedTuple):
    name: str
    run: Callable[[Plan, RunFolder, Progress], Outcome]


def conduct(
    plan: Plan,
    engine: Engine,
    out: Path | None,
    progress: Progress = lambda _: None,
    announce: Callable[[str], None] = lambda _: None,
    with_figure: bool = True,
) -> Summary:
    settings = plan.scenario.settings
    folder = create_run_folder(plan, engine.name, out, announce)
    outcome = engine.run(plan, folder, progress)
    summary = summarize(plan, outcome)
    summary.update(
        links=None, timing=None, gaps=[], least_distance=None, closest=None, out=str(folder.path)
    )
    recording = Recording(folder.path, folder.layout)
    # A run that breaks off must be gone promptly, so its recording is not read again.
    is_whole = outcome.tally.samples > 1 and not (outcome.interrupted or outcome.failure)
    try:
        folder.log(summary["status"], verdict=summary["verdict"], reason=summary["reason"])
        if is_whole and folder.layout.links:
            _add_link_report(plan, recording, summary)
        if is_whole and (folder.layout.axes > 1 or settings.safety or settings.formation):
            summary.update(closest_approach(recording))
        write_text(folder.path / SUMMARY, to_json(summary))
        if is_whole and with_figure:
            _draw(plan, recording, summary)
    except PidsyncError as error:
        if summary["status"] == "finished":
            summary |= {"status": "failed", "reason": str(error)}
    return summary


def _add_link_report(plan: Plan, recording: Recording, summary: Summary) -> None:
    report = LinkReport(recording)
    report.write_csv(recording.folder / LINKS)
    summary.update(links=report.overall(), gaps=report.gaps())
    if recording.layout.paced:
        summary["timing"] = report.timing() | {"likely_cause": _blames_timing(plan, summary)}


def _blames_timing(plan: Plan, summary: Summary) -> bool:
    """Whether the same gains and emulated faults do better under a perfect clock."""
    if summary["free"] or any(agent["external"] for agent in plan.agents):
        return False
    ideal = judge(plan, rehearse(plan, repays_compiling(plan)))
    return _standing(ideal) > _standing(summary)


def _standing(summary: Summary) -> tuple[bool, bool]:
    return summary["verdict"] == "synchronized", summary["free"]


def _draw(plan: Plan, recording: Recording, summary: Summary) -> None:
    from pidsync_net.results.figure import draw_run

    ending = (summary["verdict"] or summary["status"]).replace("_", " ")
    title = f"{plan.scenario.source.stem}: {ending}{', free' if summary['free'] else ''}"
    draw_run(recording, summary["ticks"] + 1, title, recording.folder / FIGURE)
