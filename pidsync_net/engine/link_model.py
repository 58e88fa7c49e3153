"""What a link does to its samples. Faults are computed, not slept.

The receiver derives each sample's fate from the link's keys and the stamp, so every engine and
every placement of the agents sees the same faults.
"""

import math

from pidsync_net.engine.random_numbers import uniform
from pidsync_net.engine.tables import LOST, NO_SAMPLE, Faults, Tables

_STATE, _LOSS, _JITTER = 0x1234567, 0x3456789, 0x56789AB


def step_at(faults: Faults, first: int, end: int, tick: int) -> float:
    while end - first > 1:
        middle = (first + end) // 2
        if faults.step_ticks[middle] <= tick:
            first = middle
        else:
            end = middle
    return faults.step_delays[first]


def is_dropped(faults: Faults, link: int, stamp: int) -> bool:
    """Steps the Gilbert-Elliott chain, which starts in its stationary distribution."""
    to_bad, to_good = faults.to_bad[link], faults.to_good[link]
    if to_bad > 0.0:
        to_be_bad = 1.0 - to_good if faults.is_bad[link] else to_bad
        if stamp == 0:
            to_be_bad = to_bad / (to_bad + to_good)
        faults.is_bad[link] = 1 if uniform(faults.keys, link, stamp, _STATE) < to_be_bad else 0
    loss = faults.loss_bad[link] if faults.is_bad[link] else faults.loss_good[link]
    return loss > 0.0 and uniform(faults.keys, link, stamp, _LOSS) < loss


def delay_of(faults: Faults, link: int, stamp: int) -> int:
    """The sample's delay in ticks, or LOST. Must be called for each stamp in turn."""
    spans, dropped = faults.spans, is_dropped(faults, link, stamp)
    periods = step_at(faults, spans[4 * link], spans[4 * link + 1], stamp)
    if periods < 0.0:
        return LOST
    if faults.trace_length[link]:
        place = (stamp + faults.trace_shift[link]) % faults.trace_length[link]
        measured = step_at(faults, spans[4 * link + 2], spans[4 * link + 3], place)
        dropped = dropped or measured < 0.0
        periods += max(measured, 0.0)
    if faults.jitter[link] > 0.0:
        periods += faults.jitter[link] * uniform(faults.keys, link, stamp, _JITTER)
    delay = math.ceil(periods * (1.0 - 1e-12))
    if faults.stall[link] == 0:
        return LOST if dropped else delay
    # As in TCP, the sample is sent again, and all that follow wait behind it.
    if dropped and faults.stalled_until[link] <= stamp + delay:
        delay += faults.stall[link]
    faults.stalled_until[link] = max(faults.stalled_until[link], stamp + delay)
    return faults.stalled_until[link] - stamp


def draw_fate(faults: Faults, depth: int, link: int, stamp: int) -> None:
    delay = delay_of(faults, link, stamp)
    faults.fates[link * depth + stamp % depth] = delay
    faults.report[2 * link + 1] = delay


def admit(faults: Faults, depth: int, link: int, stamp: int, tick: int) -> None:
    """The sample has really arrived by `tick`. Its emulated delay comes on top of that."""
    delay = faults.fates[link * depth + stamp % depth]
    if delay != LOST and tick + delay - stamp <= faults.oldest_usable[link]:
        slot = link * depth + (tick + delay) % depth
        faults.due[slot] = max(faults.due[slot], stamp)


def usable_stamp(faults: Faults, depth: int, link: int, tick: int) -> int:
    """The newest stamp that is usable and has not expired, or NO_SAMPLE."""
    # An entry left from an earlier lap of the ring is older than the newest, so it does no harm.
    due = faults.due[link * depth + tick % depth]
    if due > faults.newest[link] and not faults.hole[2 * link] <= due < faults.hole[2 * link + 1]:
        faults.newest[link] = due
    stamp = faults.newest[link]
    if stamp == NO_SAMPLE or tick - stamp > faults.oldest_usable[link]:
        faults.report[2 * link] = NO_SAMPLE
        return NO_SAMPLE
    faults.report[2 * link] = tick - stamp
    return stamp


def stamp_in_use(net: Tables, link: int, tick: int) -> int:
    """Negative if there is none."""
    return (
        tick - net.delay[link] if net.is_steady else usable_stamp(net.faults, net.depth, link, tick)
    )
