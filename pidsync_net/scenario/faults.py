"""A link's profile in ticks, as the link model takes it, and the samples' age that follows."""

import hashlib
import json
import math
import struct
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pidsync_net.engine.link_model import (
    LOST,
    NO_SAMPLE,
    FaultSpec,
    Steps,
    TraceSpec,
    build_links,
    select_samples,
    transmit,
)
from pidsync_net.scenario.links import Change, Profile
from pidsync_net.scenario.measured.trace import Trace
from pidsync_net.scenario.times import ticks_in

_TICKS_TRIED = 3000
# Longer than any run, and small enough that sums of delays stay within 64 bits.
_FOR_EVER = 1e12


def trace_spec(trace: Trace, period: float) -> TraceSpec:
    steps = _steps(zip(trace.times, trace.delays, strict=True), period)
    return TraceSpec(**steps, length=max(1, ticks_in(trace.length, period)))


def delay_range(profile: Profile, period: float) -> tuple[int, int]:
    """The least and the longest delay of any sample, in ticks."""
    own = [change.delay for change in profile.timeline if change.delay is not None] or [0.0]
    measured = [delay or 0.0 for delay in profile.trace.delays] if profile.trace else [0.0]
    least = min(own) + min(measured)
    longest = ticks_in(max(own) + max(measured) + profile.keys.jitter, period)
    return ticks_in(least, period), longest + ticks_in(profile.keys.stall, period)


def fault_spec(profile: Profile, period: float, ticks: int, trace: int | None) -> FaultSpec:
    """With the keys and the trace's shift still to be filled in by `for_link`."""
    keys, losses = profile.keys, profile.losses
    longest = delay_range(profile, period)[1]
    return FaultSpec(
        timeline=_steps(profile.timeline, period),
        jitter=min(keys.jitter / period, _FOR_EVER),
        to_bad=losses.to_bad,
        to_good=losses.to_good,
        loss_good=losses.loss_good,
        loss_bad=losses.loss_bad,
        stall=min(ticks_in(keys.stall, period), int(_FOR_EVER)),
        trace=trace,
        trace_shift=0,
        longest_delay=min(longest, ticks + 1),
        oldest_usable=min(longest + ticks_in(keys.expiry, period), ticks + 1),
        range=keys.range or math.inf,
        keys=[0, 0],
    )


def random_words(seed: int, first: str, second: str) -> list[int]:
    digest = hashlib.blake2b(f"{seed}\0{first}\0{second}".encode(), digest_size=12).digest()
    return list(struct.unpack("<III", digest))


def for_link(spec: FaultSpec, profile: Profile, seed: int, source: str, receiver: str) -> FaultSpec:
    """Keyed by the names, so that a change elsewhere in the network leaves this link's faults."""
    *keys, shift = random_words(seed, source, receiver)
    return {**spec, "keys": keys, "trace_shift": shift if profile.keys.trace_shuffle else 0}


def typical_age(profile: Profile, period: float) -> int:
    """The mean age of the sample in use, in ticks, while the link is up at its longest delay."""
    ages, _ = _ages(profile, max(change.delay or 0.0 for change in profile.timeline), period)
    return math.ceil(sum(ages) / len(ages))


def final_ages(profile: Profile, period: float, count: int) -> tuple[list[int], float]:
    """After the last event: the mean age in each of so many equally likely ranges, in ticks.

    Also the share of ticks in which there is a usable sample.
    """
    if (delay := profile.timeline[-1].delay) is None:
        return [0] * count, 0.0
    ages, heard = _ages(profile, delay, period)
    parts = np.array_split(np.repeat(ages, count), count)
    return [round(float(part.mean())) for part in parts], heard


def usual_delays(profile: Profile, period: float) -> tuple[int, int]:
    """As `delay_range`, less what never lasts: stalls, and the slowest twentieth of a trace."""
    keys, trace = profile.keys.model_copy(update={"stall": 0.0}), profile.trace
    least, longest = delay_range(replace(profile, keys=keys, trace=None), period)
    measured = sorted(x for x in trace.delays if x is not None) if trace else []
    if not measured:
        return least, longest
    usual = measured[0], measured[len(measured) * 19 // 20]
    return least + math.floor(usual[0] / period), longest + ticks_in(usual[1], period)


def _ages(profile: Profile, delay: float, period: float) -> tuple[list[int], float]:
    """Those of the samples in use during a trial, in rising order, and their share of its ticks."""
    if not profile.is_random:
        return [ticks_in(delay, period)], 1.0
    # The fixed part only shifts every age, so it is left out of the trial.
    whole = math.floor(delay / period * (1 + 1e-12))
    rest = Change(0.0, max(0.0, delay - whole * period) if whole < ticks_in(delay, period) else 0.0)
    trial = replace(profile, timeline=(rest,))
    traces = [trace_spec(profile.trace, period)] if profile.trace else []
    spec = fault_spec(trial, period, _TICKS_TRIED, 0 if traces else None)
    ages = _tried(json.dumps([for_link(spec, trial, 0, "", ""), traces]))
    return [whole + age for age in ages or [0]], len(ages) / _TICKS_TRIED


@lru_cache(maxsize=64)
def _tried(link_and_traces: str) -> list[int]:
    spec, traces = json.loads(link_and_traces)
    links, ages = build_links([spec], traces), []
    for tick in range(_TICKS_TRIED):
        transmit(links, range(1), tick)
        select_samples(links, range(1), tick)
        if links.age[0] != NO_SAMPLE:
            ages.append(links.age[0])
    return sorted(ages)


def extra_age(profile: Profile, period: float) -> int:
    """The typical age, in ticks, that the link would have with no `delay`."""
    return typical_age(replace(profile, timeline=(Change(0.0, 0.0),)), period)


def _steps(changes: Iterable[tuple[float, float | None]], period: float) -> Steps:
    by_tick = {
        ticks_in(time, period): float(LOST) if delay is None else min(delay / period, _FOR_EVER)
        for time, delay in changes
    }
    return Steps(ticks=list(by_tick), delays=list(by_tick.values()))
