"""A table of measured delays. Every column is used, known to be harmless, or named in a notice."""

import re
from itertools import pairwise

from pidsync_net.errors import InputError, excerpt, located
from pidsync_net.files.columns import MISSING, SECONDS, Column, Table, named, split_time_unit
from pidsync_net.files.table import Row, is_number
from pidsync_net.files.timestamps import Times, read_times, time_columns
from pidsync_net.scenario.link_schema import LinkKeys
from pidsync_net.scenario.measured.ping_log import MOST_ENTRIES
from pidsync_net.scenario.times import parse_seconds

Delays = list[float | None]

_DELAY = re.compile(r"delay|latenc|latenz|rtt|round|\bping|owd|\blag\b|response time")
_ROUND_TRIP = re.compile(r"rtt|round|\bping|response time")
_SEQUENCE = "seq sequence seqno seqnum"
_COUNTER = f"{_SEQUENCE} index idx id n no nr num number packet sample count row"
_HARMLESS = f"{_COUNTER} ttl bytes size length jitter rssi snr signal note notes comment remark"
_LOST, _ARRIVED = "lost dropped drop timeout timedout failed loss", "ok success received delivered"
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}


def read_delays(table: Table, keys: LinkKeys, notices: list[str]) -> tuple[Times | None, Delays]:
    """One-way delays, with None where lost, and their times if it has any."""
    if not table.rows:
        return None, []
    column = _delay_column(table, keys.trace_column)
    others = [each for each in table.columns if each != column]
    if keys.trace_time_column is not None:
        timed = [table.pick(keys.trace_time_column, "trace_time_column")]
    else:
        timed = time_columns(others) if table.has_titles else others[: len(others) == 1]
    times = timed and read_times(table, timed[0], keys.trace_time_unit, "trace_time_unit")
    if times:
        for row, (earlier, later) in zip(table.rows[1:], pairwise(times.seconds), strict=True):
            if not 0 < later - earlier < 1e9:
                raise InputError(f"line {row.line}: the time does not rise. Sort the rows by time.")
        others = [each for each in others if each not in times.columns]
    if column.unit not in (None, *SECONDS) and keys.trace_unit is None:
        raise InputError(f"{column} has no unit of time that is known. Set trace_unit.")
    unit = column.unit if column.unit in SECONDS else keys.trace_unit
    share = 0.5 if _ROUND_TRIP.search(" ".join(column.words)) else 1.0
    delays = [(delay := _delay(row, column, unit)) and share * delay for row in table.rows]
    unused = [each for each in others if not _marks_losses(table, each, delays)]
    if unused := [x for x in unused if table.varies(x) and not x.has(_HARMLESS)]:
        cure = "" if times else " If one is the time, name it in trace_time_column."
        notices.append(f"Only {column} gives the delays, and {named(unused)} is not used.{cure}")
    counters = [each for each in others if each.has(_SEQUENCE) and table.rises(each)]
    return (
        _with_skipped(table, counters[0], times or None, delays)
        if counters
        else (times or None, delays)
    )


def _delay_column(table: Table, choice: str | int | None) -> Column:
    if choice is not None:
        return table.pick(choice, "trace_column")
    columns = table.columns
    found = [x for x in columns if _DELAY.search(" ".join(x.words)) and not x.has(_HARMLESS)]
    timed = time_columns(found)
    found = [x for x in found if x not in timed] or found
    rest = [x for x in columns if x not in time_columns(columns) and not x.has(_HARMLESS)]
    if not found and len(columns) <= 2:
        found = rest[-1:] or columns[-1:]
    if len(found) != 1:
        raise InputError(
            f"it is not clear which column holds the delay, of {named(found or columns)}. Call "
            "just one 'delay_ms', or pick it with trace_column."
        )
    return found[0]


def _delay(row: Row, column: Column, unit: str | None) -> float | None:
    if (cell := column.cell(row)).lower() in MISSING:
        return None
    cell, own_unit = split_time_unit(cell)
    unit = own_unit or unit
    if not is_number(cell):
        raise InputError(
            f"line {row.line}: {excerpt(cell)} is not a time. Write a number, or `lost`."
        )
    if unit is None:
        raise InputError(
            f"line {row.line}: {cell} could be seconds or milliseconds. Call the column "
            "'delay_ms' or 'delay_s', or set trace_unit = \"ms\" beside the trace."
        )
    if (number := Row(row.line, [cell], row.separator).number(0)) < 0:
        return None
    short = next(x for x in ("ns", "us", "ms", "s", "min", "h") if SECONDS[x] == SECONDS[unit])
    with located(f"line {row.line}"):
        return parse_seconds(f"{number!r}{short}")


def _marks_losses(table: Table, column: Column, delays: Delays) -> bool:
    """If it is a column of yes and no that does, the delays are marked."""
    flags = [_TRUTH.get(column.cell(row).lower()) for row in table.rows]
    if None in flags or column.has(_LOST) == column.has(_ARRIVED):
        return False
    for index, flag in enumerate(flags):
        delays[index] = None if flag == column.has(_LOST) else delays[index]
    return True


def _with_skipped(
    table: Table, counter: Column, times: Times | None, delays: Delays
) -> tuple[Times | None, Delays]:
    """A sequence number that has no row was lost."""
    numbers = [row.number(counter.index) for row in table.rows]
    step = min((b - a for a, b in pairwise(numbers)), default=1.0)
    if not (numbers[-1] - numbers[0]) / step <= MOST_ENTRIES:
        raise InputError(f"{counter} spans more than {MOST_ENTRIES:,} packets. Cut it shorter.")
    seconds, all_seconds, all_delays = times.seconds if times else numbers, [], Delays()
    for (a, b), (early, late), delay in zip(
        pairwise(numbers), pairwise(seconds), delays, strict=False
    ):
        count = round((b - a) / step)
        all_seconds += [early + (late - early) * k / count for k in range(count)]
        all_delays += [delay, *[None] * (count - 1)]
    return times and times._replace(seconds=[*all_seconds, seconds[-1]]), [*all_delays, delays[-1]]
