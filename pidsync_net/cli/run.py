"""`pidsync run` and `pidsync simulate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pidsync_net.cli import common
from pidsync_net.cli.design import named_gains

if TYPE_CHECKING:
    from pidsync_net.experiments.conduct import Engine
    from pidsync_net.plan.plan import Plan
    from pidsync_net.results.outcome import Tally


@click.command()
@common.takes_scenario
@common.out_option
@common.reports
def run(path: Path, overrides: Sequence[str], out: Path | None, as_json: bool) -> None:
    """Run the real network: a process per agent, linked by ZeroMQ."""
    from pidsync_net.runtime import coordinator
    from pidsync_net.runtime.capacity import require_capacity

    plan = _plan(path, overrides)
    require_capacity(plan)
    _conduct(plan, coordinator.run, out, as_json)


@click.command()
@common.takes_scenario
@common.out_option
@common.reports
def simulate(path: Path, overrides: Sequence[str], out: Path | None, as_json: bool) -> None:
    """Run the same experiment in one process."""
    from pidsync_net.simulation import engine

    _conduct(_plan(path, overrides), engine.simulate, out, as_json)


def _plan(path: Path, overrides: Sequence[str]) -> "Plan":
    from pidsync_net.plan.plan import make_plan

    design = common.load_design(path, overrides)
    return make_plan(design.scenario, design)


def _conduct(plan: "Plan", engine: "Engine", out: Path | None, as_json: bool) -> None:
    from pidsync_net.cli.progress import progress_bar
    from pidsync_net.experiments.conduct import conduct

    common.warn(plan.design.warnings)
    with progress_bar(plan.common["ticks"] + 1, f"starting {len(plan.agents):,} agents") as update:

        def show(tally: "Tally") -> None:
            t = (tally.samples - 1) * plan.common["period"]
            update(tally.samples, f"t = {t:.2f} s   error {tally.final_error:.3g}")

        summary = conduct(plan, engine, out, show)
    if as_json:
        common.print_json(summary)
    else:
        common.print_fields(_fields(plan, summary))
    if summary["status"] != "finished":
        interrupted = summary["status"] == "interrupted"
        common.fail(summary["reason"], common.INTERRUPTED if interrupted else 1)


def _fields(plan: "Plan", summary: dict[str, Any]) -> list[tuple[str, str]]:
    fields = [("Verdict", _verdict(summary, plan.scenario.settings.tolerance))]
    for label, key in (("Error", "error"), ("Input", "input")):
        if (final := summary[f"final_{key}"]) is not None:
            text = f"{final:.3g} at t = {summary['ticks'] * plan.common['period']:g} s"
            if (tail := summary[f"tail_{key}"]) is not None:
                text += f", at most {tail:.3g} over the last tenth"
            fields.append((label, text))
    agents = "agent processes" if "agent_pids" in summary else "simulated agents"
    return [
        *fields,
        *_link_fields(summary["links"], summary["timing"]),
        ("Gains", f"{named_gains(plan.design)} ({plan.design.method})"),
        (
            "Ran",
            f"{summary['agents']:,} {agents}, {summary['ticks']:,} ticks in "
            f"{summary['run_seconds']:.2f} s (start-up {summary['startup_seconds']:.2f} s)",
        ),
        ("Results", summary["out"]),
    ]


def _link_fields(
    links: dict[str, Any] | None, timing: dict[str, Any] | None
) -> list[tuple[str, str]]:
    from pidsync_net.scenario.times import format_seconds

    if links is None:
        return []
    parts = []
    if links["loss"]:
        parts.append(f"{links['loss']:.1%} lost, in bursts of {links['mean_burst']:,.1f} samples")
    if links["silent_share"] < 1:
        ages = format_seconds(links["mean_age"], 3), format_seconds(links["max_age"], 3)
        parts.append("sample age {} on average, {} at most".format(*ages))
    if links["silent_share"] >= 0.005:
        parts.append(f"silent {links['silent_share']:.0%} of the time")
    fields = [("Links", "; ".join(parts))]
    if timing is not None:
        mean, worst = (format_seconds(timing[key], 2) for key in ("mean_lateness", "max_lateness"))
        overruns = f"{timing['overrun_share']:.2%} of ticks overran"
        fields.append(("Timing", f"{overruns}; inputs were set {mean} late, {worst} at worst"))
        if timing["likely_cause"]:
            cause = click.style("timing, not the gains, is the likely cause", fg="yellow")
            cure = "Lengthen the period, or lower the load."
            fields.append(("Cause", f"{cause}: under a perfect clock they succeed. {cure}"))
    return fields


def _verdict(summary: dict[str, Any], tolerance: float) -> str:
    match summary["verdict"], summary["free"]:
        case "synchronized", True:
            colour, words = "green", "synchronized, and free"
            why = f"the error and every input stay within {tolerance:g}"
        case "synchronized", False:
            colour, words = "yellow", "synchronized, but not free"
            why = f"the error stays within {tolerance:g}, and the inputs do not"
        case "not_synchronized", _:
            colour, words = "red", "not synchronized"
            why = f"the error does not stay within {tolerance:g}"
        case "diverged", _:
            colour, words, why = "red", "diverged", summary["reason"]
        case _:
            return f"none ({summary['status']})"
    return f"{click.style(words, fg=colour)}: {why}"
