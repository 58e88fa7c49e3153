"""Measured latency traces: a table, or the output of `ping`."""

import math
import statistics
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pidsync_net.errors import InputError, located
from pidsync_net.files.columns import Table, read_table
from pidsync_net.files.text import decode, read_bytes
from pidsync_net.scenario.link_schema import LinkKeys
from pidsync_net.scenario.measured.delay_table import read_delays
from pidsync_net.scenario.measured.ping_log import is_ping_log, read_ping_log
from pidsync_net.scenario.measured.table_losses import Delays
from pidsync_net.scenario.times import format_seconds

_PING_INTERVAL = 1.0


@dataclass(frozen=True)
class Trace:
    """One-way delays, None where lost. Each holds until the next time, or until `length`."""

    times: tuple[float, ...]
    delays: tuple[float | None, ...]
    length: float


def read_trace(
    path: Path, keys: LinkKeys, period: float, duration: float, notices: list[str]
) -> Trace:
    found: list[str] = []
    with located(path):
        data = read_bytes(path)
        # A ping log's structure is ASCII, so its code page does not matter.
        if is_ping_log(text := decode(data, path, [], fallback="latin-1")):
            trace = _from_ping(text, keys.trace_interval, found)
        else:
            trace = _from_table(decode(data, path, notices), keys, period, duration, found)
        if all(delay is None for delay in trace.delays):
            raise InputError("it holds no delay. Give a table of delays, or the output of ping.")
    notices += [f"{path}: {text}" for text in found]
    return trace


def _from_ping(text: str, interval: float | None, notices: list[str]) -> Trace:
    times, delays, length = list[float](), Delays(), 0.0
    for round_trips, logged in read_ping_log(text, notices):
        step = interval or logged or _PING_INTERVAL
        if logged and not math.isclose(step, logged, rel_tol=0.1):
            notices.append(f"Its pings are {format_seconds(logged)} apart, unlike trace_interval.")
        times += [length + k * step for k in range(len(round_trips))]
        delays += [each and each / 2 for each in round_trips]
        length += len(round_trips) * step
    notices[:] = list(dict.fromkeys(notices))[:5]
    return Trace(tuple(times), tuple(delays), length)


def _from_table(
    text: str, keys: LinkKeys, period: float, duration: float, notices: list[str]
) -> Trace:
    times, delays = read_delays(table := read_table(text), keys, notices)
    if times is None:
        notices += _blank_lines(text, table)
        step = keys.trace_interval or period
        return Trace(tuple(k * step for k in range(len(delays))), tuple(delays), len(delays) * step)
    since_start = tuple(time - times.seconds[0] for time in times.seconds)
    usual_step = statistics.median([b - a for a, b in pairwise(since_start)] or [period])
    if len(delays) > 2 and times.may_be_finer(usual_step > duration, duration):
        notices.append(
            f"Its entries seem {format_seconds(usual_step)} apart, so the run meets only its "
            f"start. If {times.columns[0]} is not in seconds, set trace_time_unit."
        )
    return Trace(since_start, tuple(delays), since_start[-1] + (keys.trace_interval or usual_step))


def _blank_lines(text: str, table: Table) -> list[str]:
    """A spreadsheet writes an empty cell so, if it is alone in its row."""
    if len(table.columns) != 1:
        return []
    lines, inside = text.split("\n"), range(table.rows[0].line, table.rows[-1].line)
    blank = [number for number in inside if not lines[number - 1].strip()]
    if not blank or len(blank) == len(table.rows) - 1 > 2:  # Some editors double each line's end.
        return []
    return [
        f"{len(blank):,} empty line(s), such as line {blank[0]}, were passed over. If they are "
        "losses, write `lost` there."
    ]
