"""The PI^hD^(n-1) law: v = Σ_j gains_ij · (I_ij, gap_ij)."""

from pidsync_net.core.integrals import integral_action
from pidsync_net.core.links import usable_stamp
from pidsync_net.core.tables import MATCHED, NONE, Advance, Tables, Transform


def coupling(net: Tables, transform: Transform, advance: Advance, agent: int, tick: int) -> float:
    """The agent's v at this tick. Advances its integrals to the next."""
    order, integral_order, depth = net.order, net.integral_order, net.depth
    history, gains = net.history, net.gains
    total = 0.0
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        stamp = (
            tick - net.delay[link] if net.is_steady else usable_stamp(net.faults, depth, link, tick)
        )
        if stamp < 0:
            continue
        theirs = (net.source_row[link] * depth + stamp % depth) * order
        if net.compensation == MATCHED:
            mine = (agent * depth + stamp % depth) * order
        elif net.compensation == NONE:
            mine = (agent * depth + tick % depth) * order
        else:
            carry_forward(net, advance, link, theirs, stamp, tick)
            mine, theirs = len(history) - order, len(history) - 2 * order
            transform(net.predicted, link * order, history, theirs, net.params)
            transform(net.state, agent * order, history, mine, net.params)
        gain = link * (integral_order + order) + integral_order
        for k in range(order):
            total += gains[gain + k] * (history[theirs + k] - history[mine + k])
        if integral_order:
            total += integral_action(net, link, history[theirs] - history[mine], stamp, tick)
    return total


def carry_forward(
    net: Tables, advance: Advance, link: int, slot: int, stamp: int, tick: int
) -> None:
    """Brings the neighbour's predicted state to this tick, by the unforced model."""
    first, reached = link * net.order, tick - 1
    if stamp != net.predicted_from[link]:
        net.predicted_from[link] = reached = stamp
        for k in range(net.order):
            net.predicted[first + k] = net.history[slot + k]
    step = net.period / net.substeps
    for past in range(reached, tick):
        for substep in range(net.substeps):
            t = past * net.period + substep * step
            advance(net.predicted, first, t, step, 0.0, 0.0, 0.0, net.params)
