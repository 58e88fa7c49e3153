"""Integral action that stays free of bias when the two ends of an edge see different samples.

If each end kept its own integrals, their sum would leave zero, and a common input would remain for
ever. So one end owns them and sends them with its samples. The other takes the owner's values,
negated, and adds its own increments since their stamp. On ideal links that changes nothing.
"""

import math

from pidsync_net.core.tables import ALONE, FOLLOWER, Floats, Tables


def publish_integrals(net: Tables, agent: int, tick: int) -> None:
    """NaN tells the other end that its samples have expired here, so that it pauses too."""
    count = net.integral_order
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        is_deaf = tick - 1 - max(net.faults.newest[link], 0) > net.faults.oldest_usable[link]
        slot = (link * net.depth + tick % net.depth) * count
        for k in range(count):
            net.integral_history[slot + k] = (
                math.nan if is_deaf else net.integrals[link * count + k]
            )


def integral_action(net: Tables, link: int, gap: float, stamp: int, tick: int) -> float:
    """The link's integral terms. Then each integral takes an Euler step from the old values."""
    count, role = net.integral_order, net.integral_role[link]
    first, gain = link * count, link * (count + net.order)
    if role != ALONE:
        theirs = (net.opposite_row[link] * net.depth + stamp % net.depth) * count
        if math.isnan(net.integral_history[theirs]):
            return 0.0
        if role == FOLLOWER and stamp != net.corrected_from[link]:
            follow_owner(net, link, theirs, stamp, tick)
    total = 0.0
    for k in range(count):
        total += net.gains[gain + k] * (net.integrals[first + k] + net.corrections[first + k])
    integrate(net.integrals, first, count, net.period, gap)
    if role == FOLLOWER:
        integrate(net.corrections, first, count, net.period, 0.0)
    return total


def follow_owner(net: Tables, link: int, theirs: int, stamp: int, tick: int) -> None:
    """Finds by how much this end was off at `stamp`, and carries that forward to now."""
    count, history = net.integral_order, net.integral_history
    mine = (link * net.depth + stamp % net.depth) * count
    for k in range(count):
        # An end that was deaf at the stamp has not integrated since.
        own = net.integrals[link * count + k] if math.isnan(history[mine]) else history[mine + k]
        net.corrections[link * count + k] = -history[theirs + k] - own
    if count > 1:
        for _ in range(tick - stamp):
            integrate(net.corrections, link * count, count, net.period, 0.0)
    net.corrected_from[link] = stamp


def integrate(chain: Floats, first: int, count: int, period: float, integrand: float) -> None:
    for k in range(first, first + count - 1):
        chain[k] += period * chain[k + 1]
    chain[first + count - 1] += period * integrand
