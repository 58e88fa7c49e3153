"""A run's summary, as the terminal shows it."""

import math
from typing import TYPE_CHECKING, Any

import click

from pidsync_net.cli.design import named_gains
from pidsync_net.errors import listing
from pidsync_net.results.diagnosis import cause_and_cure
from pidsync_net.results.fleet_words import describe_breaches, describe_splits, describe_stops
from pidsync_net.scenario.changeable_keys import changes_gains

if TYPE_CHECKING:
    from pidsync_net.gains.design import Design

_MOST_COMMANDS = 8


def summary_fields(design: "Design", summary: dict[str, Any]) -> list[tuple[str, str]]:
    settings = design.scenario.settings
    fields = [("Verdict", _verdict(summary, settings.tolerance))]
    if summary["safety"] and summary["safety"]["breaches"]:
        words = f"BREACHED: {describe_breaches(summary['safety'])}"
        fields.insert(0, ("Safety", click.style(words, fg="red", bold=True)))
    for label, key in (("Error", "error"), ("Input", "input")):
        if (final := summary[f"final_{key}"]) is not None and math.isfinite(final):
            text = f"{final:.3g} at t = {summary['ticks'] * settings.period:g} s"
            if (tail := summary[f"tail_{key}"]) is not None:
                text += f", at most {tail:.3g} over the last tenth"
            fields.append((label, text))
    if summary["closest"] is not None:
        safety, (one, other) = settings.safety, summary["closest"]["agents"]
        text = f"{summary['least_distance']:.3g}, between {one} and {other}"
        text += f" at t = {summary['closest']['t']:g} s"
        radius = f" (safety radius {safety.radius:g})" if safety and safety.radius else ""
        fields.append(("Closest", text + radius))
    agents = "agent processes" if "agent_pids" in summary else "simulated agents"
    return [
        *fields,
        *_fleet_fields(summary),
        *_link_fields(summary["links"], summary["timing"]),
        *_cluster_fields(summary),
        *(("Command", each["text"]) for each in summary["commands"][-_MOST_COMMANDS:]),
        *_replay_fields(summary.get("replay")),
        *_cause_field(summary),
        *_law_fields(design, summary),
        (
            "Ran",
            f"{summary['agents']:,} {agents}, {summary['ticks']:,} ticks in "
            f"{summary['run_seconds']:.2f} s (start-up {summary['startup_seconds']:.2f} s)",
        ),
        ("Results", summary["out"]),
    ]


def _replay_fields(replay: dict[str, Any] | None) -> list[tuple[str, str]]:
    return [("Replay", replay["text"])] if replay else []


def _law_fields(design: "Design", summary: dict[str, Any]) -> list[tuple[str, str]]:
    keys = [each for command in summary["commands"] for each in command.get("keys", {}).items()]
    when = " at the start" if changes_gains(keys) else ""
    if (law := design.scenario.law) is None:
        return [("Gains", f"{named_gains(design)} ({design.method}){when}")]
    sent = [("Sent", f"a message in {100 * summary['sent_share']:.3g}% of agent-ticks")]
    about = "your own" + f", with {named_gains(design)}{when}" * bool(law.table.params)
    return [*sent * bool(law.form.trigger), ("Law", about)]


def _fleet_fields(summary: dict[str, Any]) -> list[tuple[str, str]]:
    safety, texts = summary["safety"], {}
    if safety:
        share = safety["braked_share"]
        braked = [f"robots were braked {100 * share:.2g}% of the time"] * bool(share)
        texts["Filter" if safety["breaches"] else "Safety"] = "; ".join(
            ["no breach"] * (not safety["breaches"]) + braked
        )
        texts["Cut off"] = describe_stops(safety)
    texts["Split"] = describe_splits(summary["splits"])
    return [(label, text) for label, text in texts.items() if text]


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
    return fields


def _cluster_fields(summary: dict[str, Any]) -> list[tuple[str, str]]:
    hosts, restarts = summary.get("hosts", []), summary.get("restarts", {})
    gaps = [f"{x['agent']} from {x['from']:g} to {x['to']:g} s" for x in summary["gaps"]]
    lists = {
        "Hosts": [f"{x['name']} ({len(x['agents'])} agents)" for x in hosts if len(hosts) > 1],
        "Lost": summary.get("lost_agents", []),
        "Restarts": [name + f" ({count} times)" * (count > 1) for name, count in restarts.items()],
        "Split": [f"{{{listing(part)}}}" for part in summary.get("parts") or []],
        "Silent": [
            f"{x['from']} to {x['to']} from {x['start']:g} to {x['stop']:g} s"
            for x in summary["silent_links"]
        ],
        "Gaps": gaps,
    }
    return [(label, listing(items, 6)) for label, items in lists.items() if items]


def _cause_field(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if summary["diagnosis"] is None:
        return []
    cause, cure = cause_and_cure(summary)
    name = summary["diagnosis"].replace("_", " ")
    return [("Cause", f"{click.style(name, fg='yellow')}: {cause}."), ("Cure", cure)]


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
            is_whole = summary["status"] == "finished"
            return f"none: {summary['reason']}" if is_whole else f"none ({summary['status']})"
    return f"{click.style(words, fg=colour)}: {why}"
