"""Measured latency traces: CSV, or the output of `ping`."""

import re
import statistics
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pidsync_net.errors import InputError, located
from pidsync_net.files.table import Row, is_number, read_rows, without_row_labels
from pidsync_net.files.text import read_text
from pidsync_net.scenario.times import parse_seconds

_REPLY = re.compile(r"(?:\[(\d+\.\d+)\])?.*?(?:seq=(\d{1,9}).*?)?\b[^\W\d]+[=<]([\d.,]+) ?ms\b")
_NO_REPLY = re.compile(r"timed out|timeout|unreachable|no answer", re.IGNORECASE)
_TRANSMITTED = re.compile(r"(\d{1,7}) packets transmitted")
_DELAY_TITLE = re.compile(r"delay|latency|rtt|round|ping", re.IGNORECASE)
_ROUND_TRIP_TITLE = re.compile(r"rtt|round|ping", re.IGNORECASE)
_TIME_TITLE = re.compile(r"t|time(stamp)?|elapsed|seconds", re.IGNORECASE)
_UNIT = re.compile(r"[\s_(\[/]+(ns|us|µs|ms|s)[)\]]?$", re.IGNORECASE)
_LOST = {"", "-", "lost", "timeout", "nan", "na", "n/a", "inf"}
_SEQUENCE_WRAP = 2**16
_MOST_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Trace:
    """One-way delays, None where lost. Each holds until the next time, or until `length`."""

    times: tuple[float, ...]
    delays: tuple[float | None, ...]
    length: float


def read_trace(
    path: Path, unit: str | None, interval: float | None, period: float, notices: list[str]
) -> Trace:
    with located(path):
        text = read_text(path, notices)
        lines = [line[:300] for line in text.split("\n")]
        if any(re.search(r"ttl=|time[=<]|icmp_seq", line, re.IGNORECASE) for line in lines[:200]):
            delays, measured = _from_ping(lines)
            times, interval = None, interval or measured
        else:
            times, delays = _from_table(read_rows(text), unit)
        if all(delay is None for delay in delays):
            raise InputError("it holds no delay. Give a table of delays, or the output of ping.")
    if times is None:
        step = interval or period
        return Trace(tuple(k * step for k in range(len(delays))), tuple(delays), len(delays) * step)
    last_step = interval or statistics.median([b - a for a, b in pairwise(times)] or [period])
    since_start = tuple(time - times[0] for time in times)
    return Trace(since_start, tuple(delays), since_start[-1] + last_step)


def _from_ping(lines: list[str]) -> tuple[list[float | None], float]:
    """Half of each round trip, and the time between two pings."""
    delays: dict[int, float | None] = {}
    stamps: dict[int, float] = {}
    number, sent = -1, 0
    for line in lines:
        if (reply := _REPLY.match(line)) and re.search(r"ttl=|time[=<]", line, re.IGNORECASE):
            number = number + 1 if reply[2] is None else _unwrapped(int(reply[2]), number)
            if is_number(reply[3]):
                delays.setdefault(number, float(reply[3].replace(",", ".")) / 2000)
            if reply[1]:
                stamps.setdefault(number, float(reply[1]))
        elif _NO_REPLY.search(line) and "seq" not in line:
            number += 1  # Windows does not number its pings.
            delays[number] = None
        elif total := _TRANSMITTED.search(line):
            sent = int(total[1])
    first = min(delays, default=0)
    end = max(max(delays, default=0) + 1, first + sent if first <= 1 else 0)
    if end - first > _MOST_ENTRIES:
        raise InputError(f"it spans more than {_MOST_ENTRIES:,} pings. Cut it shorter.")
    steps = [(stamps[b] - stamps[a]) / (b - a) for a, b in pairwise(sorted(stamps))]
    interval = statistics.median(steps or [1.0])
    return [delays.get(number) for number in range(first, end)], max(interval, 1e-6)


def _unwrapped(sequence: int, previous: int) -> int:
    """ping counts in 16 bits."""
    return sequence + _SEQUENCE_WRAP * max(0, round((previous - sequence) / _SEQUENCE_WRAP))


def _from_table(rows: list[Row], unit: str | None) -> tuple[list[float] | None, list[float | None]]:
    header, body = _split_header(rows)
    titles = header.cells if header else []
    if any(_DELAY_TITLE.search(title) for title in titles):
        titles, body = without_row_labels(titles, body)
    width = max((len(row.cells) for row in body), default=1)
    named = [k for k, title in enumerate(titles) if _DELAY_TITLE.search(title)]
    if len(named) > 1 or (not named and width > 2):
        raise InputError("it is not clear which column holds the delay. Call just one 'delay_ms'.")
    delay_column = named[0] if named else width - 1
    timed = [k for k, title in enumerate(titles) if _TIME_TITLE.fullmatch(_UNIT.sub("", title))]
    if width == 2 and not titles:
        timed = [0]
    time_column = next((k for k in timed if k != delay_column), None)
    title = titles[delay_column] if delay_column < len(titles) else ""
    share = 0.5 if _ROUND_TRIP_TITLE.search(title) else 1.0
    delays = [_delay(row, delay_column, _unit_in(title) or unit) for row in body]
    delays = [delay and share * delay for delay in delays]
    if time_column is None:
        return None, delays
    time_unit = parse_seconds(f"1{_unit_in(titles[time_column]) or 's' if titles else 's'}")
    times = [row.number(time_column) * time_unit for row in body]
    for row, (earlier, later) in zip(body[1:], pairwise(times), strict=True):
        if not 0 < later - earlier < 1e9:
            raise InputError(f"line {row.line}: the time does not rise. Sort the rows by time.")
    return times, delays


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The last row of words before the data. Any above it is a title."""
    for position, row in enumerate(rows):
        if any(re.fullmatch(r"[-+\d.,eE]*\d ?(ns|us|µs|ms|s)?|lost", x) for x in row.cells):
            return (rows[position - 1] if position else None), rows[position:]
    return None, []


def _unit_in(title: str) -> str | None:
    match = _UNIT.search(title)
    return match[1].lower() if match else None


def _delay(row: Row, column: int, unit: str | None) -> float | None:
    cell = row.cells[column] if column < len(row.cells) else ""
    if cell.lower() in _LOST:
        return None
    if is_number(cell):
        if unit is None:
            raise InputError(
                f"line {row.line}: {cell} could be seconds or milliseconds. Call the column "
                "'delay_ms' or 'delay_s', or set trace_unit = \"ms\" beside the trace."
            )
        if (number := row.number(column)) < 0:
            return None
        cell = f"{number!r}{unit}"
    with located(f"line {row.line}"):
        return parse_seconds(cell.replace(",", "."))
