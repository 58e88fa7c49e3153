"""The PI^hD^(n-1) law: v = Σ_j gains_ij · (I_ij, gap_ij)."""

from pidsync_net.control.shared_integrals import integral_action, integrate
from pidsync_net.engine.link_model import stamp_in_use
from pidsync_net.engine.tables import MATCHED, PREDICT, Advance, Floats, Tables, Transform


def add_gaps(
    total: float, gains: Floats, gain: int, history: Floats, theirs: int, mine: int, order: int
) -> float:
    k = 0
    while k < order:  # In plain Python, making a range costs as much as the sum.
        total += gains[gain + k] * (history[theirs + k] - history[mine + k])
        k += 1
    return total


def coupling(
    net: Tables,
    transform: Transform,
    advance: Advance,
    params: Floats,
    agent: int,
    axis: int,
    tick: int,
) -> float:
    """The agent's v on one axis at this tick. Advances its integrals to the next."""
    order, integral_order, depth = net.order, net.integral_order, net.depth
    history, gains, width, part = net.history, net.gains, net.sample_width, axis * net.order
    total = 0.0
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        stamp = tick - net.delay[link] if net.is_steady else stamp_in_use(net, link, tick)
        if stamp < 0:
            continue
        theirs = (net.source_row[link] * depth + stamp % depth) * width + part
        own_stamp = stamp if net.compensation == MATCHED else tick
        mine = (agent * depth + own_stamp % depth) * width + part
        if net.compensation == PREDICT:
            lane, spare = link * net.axes + axis, len(history) - 2 * order
            carry_forward(net, advance, params, lane, theirs, stamp, tick)
            transform(net.predicted, lane * order, history, spare, params)
            transform(history, mine, history, spare + order, params)
            theirs, mine = spare, spare + order
        gain = link * (integral_order + order) + integral_order
        total = add_gaps(total, gains, gain, history, theirs, mine, order)
        if integral_order:
            gap, strain = history[theirs] - history[mine], net.strain[agent * net.axes + axis]
            total += integral_action(net, link, axis, gap, strain, stamp, tick)
    return total


def bare_coupling(
    history: Floats,
    gains: Floats,
    integrals: Floats,
    sources: list[int],
    first_link: int,
    end_link: int,
    slot: int,
    mine: int,
    order: int,
    integral_order: int,
    period: float,
) -> float:
    """`coupling` for tables that are `bare`, with no option to look up.

    A link's sample begins at `slot` + `sources[link]`, and the agent's own at `mine`.
    """
    total, link = 0.0, first_link
    while link < end_link:
        theirs, gain = slot + sources[link], link * (integral_order + order)
        total = add_gaps(total, gains, gain + integral_order, history, theirs, mine, order)
        if integral_order:
            first, terms = link * integral_order, 0.0
            for k in range(integral_order):
                terms += gains[gain + k] * integrals[first + k]
            total += terms
            integrate(integrals, first, integral_order, period, history[theirs] - history[mine])
        link += 1
    return total


def carry_forward(
    net: Tables, advance: Advance, params: Floats, lane: int, slot: int, stamp: int, tick: int
) -> None:
    """Brings the neighbour's predicted state to this tick, by the unforced model."""
    first, reached = lane * net.order, tick - 1
    if stamp != net.predicted_from[lane]:
        net.predicted_from[lane] = reached = stamp
        for k in range(net.order):
            net.predicted[first + k] = net.history[slot + k]
    step = net.period / net.substeps
    for past in range(reached, tick):
        for substep in range(net.substeps):
            t = past * net.period + substep * step
            advance(net.predicted, first, t, step, 0.0, 0.0, 0.0, params)
