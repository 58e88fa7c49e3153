"""Integral action that stays free of bias when the two ends of an edge see different samples.

If each end kept its own integrals, their sum would leave zero, and a common input would remain for
ever. So one end owns them and sends them with its samples. The other takes the owner's values,
negated, and adds its own increments since their stamp. On ideal links that changes nothing.

A lane is one axis of one link. What it publishes is its integrals, and then its agent's strain.
"""

import math

from pidsync_net.engine.tables import ALONE, FOLLOWER, Floats, Tables


def published_at(net: Tables, row: int, axis: int, stamp: int) -> int:
    return ((row * net.depth + stamp % net.depth) * net.axes + axis) * (net.integral_order + 1)


def publish_integrals(net: Tables, agent: int, tick: int) -> None:
    """NaN tells the other end that its samples have expired here, so that it pauses too."""
    count, history = net.integral_order, net.integral_history
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        is_deaf = tick - 1 - max(net.faults.newest[link], 0) > net.faults.oldest_usable[link]
        for axis in range(net.axes):
            slot, first = published_at(net, link, axis, tick), (link * net.axes + axis) * count
            for k in range(count):
                history[slot + k] = math.nan if is_deaf else net.integrals[first + k]
            history[slot + count] = net.strain[agent * net.axes + axis]


def integral_action(
    net: Tables, link: int, axis: int, gap: float, strain: float, stamp: int, tick: int
) -> float:
    """The lane's integral terms. Then each integral takes an Euler step from the old values.

    Against windup, they rest while the step would push either end further into its limit.
    """
    count, role, lane = net.integral_order, net.integral_role[link], link * net.axes + axis
    first, gain = lane * count, link * (count + net.order)
    winds_up = strain * gap > 0.0
    if role != ALONE:
        theirs = published_at(net, net.opposite_row[link], axis, stamp)
        if math.isnan(net.integral_history[theirs]):
            return 0.0
        winds_up = winds_up or net.integral_history[theirs + count] * gap < 0.0
        if role == FOLLOWER and stamp != net.corrected_from[lane]:
            follow_owner(net, lane, published_at(net, link, axis, stamp), theirs, tick - stamp)
            net.corrected_from[lane] = stamp
    total = 0.0
    for k in range(count):
        total += net.gains[gain + k] * (net.integrals[first + k] + net.corrections[first + k])
    if not winds_up:
        integrate(net.integrals, first, count, net.period, gap)
        if role == FOLLOWER:
            integrate(net.corrections, first, count, net.period, 0.0)
    return total


def follow_owner(net: Tables, lane: int, mine: int, theirs: int, age: int) -> None:
    """Finds by how much this end was off at the sample's stamp, and carries that forward."""
    count, history = net.integral_order, net.integral_history
    for k in range(count):
        # An end that was deaf at the stamp has not integrated since.
        own = net.integrals[lane * count + k] if math.isnan(history[mine]) else history[mine + k]
        net.corrections[lane * count + k] = -history[theirs + k] - own
    if count > 1:
        for _ in range(age):
            integrate(net.corrections, lane * count, count, net.period, 0.0)


def integrate(chain: Floats, first: int, count: int, period: float, integrand: float) -> None:
    for k in range(first, first + count - 1):
        chain[k] += period * chain[k + 1]
    chain[first + count - 1] += period * integrand
