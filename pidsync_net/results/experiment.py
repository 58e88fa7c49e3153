"""One experiment from start to end: a folder, an engine's run, the summary and the figure."""

from collections.abc import Callable
from pathlib import Path

from pidsync_net.errors import PidsyncError
from pidsync_net.files.output import to_json, write_text
from pidsync_net.plan.plan import Plan
from pidsync_net.results.folder import RunFolder, create_run_folder
from pidsync_net.results.layout import FIGURE, SUMMARY
from pidsync_net.results.outcome import Outcome, Tally
from pidsync_net.results.recording import Recording
from pidsync_net.results.summary import Summary, summarize

Progress = Callable[[Tally], None]
Engine = Callable[[Plan, RunFolder, Progress], Outcome]


def conduct(plan: Plan, engine: Engine, out: Path | None, progress: Progress) -> Summary:
    folder = create_run_folder(plan, engine.__name__, out)
    outcome = engine(plan, folder, progress)
    summary = summarize(plan, outcome) | {"out": str(folder.path)}
    try:
        folder.log(summary["status"], verdict=summary["verdict"], reason=summary["reason"])
        write_text(folder.path / SUMMARY, to_json(summary))
        # A run that breaks off must be gone promptly, so it gets no picture.
        if outcome.tally.samples > 1 and not (outcome.interrupted or outcome.failure):
            _draw(plan, folder, summary, outcome.tally.samples)
    except PidsyncError as error:
        if summary["status"] == "finished":
            summary |= {"status": "failed", "reason": str(error)}
    return summary


def _draw(plan: Plan, folder: RunFolder, summary: Summary, samples: int) -> None:
    from pidsync_net.results.figure import draw_run

    ending = (summary["verdict"] or summary["status"]).replace("_", " ")
    title = f"{plan.scenario.source.stem}: {ending}{', free' if summary['free'] else ''}"
    draw_run(Recording(folder.path, folder.layout), samples, title, folder.path / FIGURE)
