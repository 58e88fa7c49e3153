"""The PI^hD^(n-1) law: v = Σ_j gains_ij · (I_ij, gap_ij)."""

from pidsync_net.core.tables import MATCHED, Tables


def coupling(net: Tables, agent: int, tick: int) -> float:
    """The agent's v at this tick. Advances its integrals to the next."""
    order, integral_order, depth = net.order, net.integral_order, net.depth
    history, gains = net.history, net.gains
    total = 0.0
    for link in range(net.first_link[agent], net.first_link[agent + 1]):
        stamp = tick - net.delay[link]
        if stamp < 0:
            continue
        theirs = (net.source_row[link] * depth + stamp % depth) * order
        mine = (agent * depth + (stamp if net.compensation == MATCHED else tick) % depth) * order
        gain = link * (integral_order + order) + integral_order
        for k in range(order):
            total += gains[gain + k] * (history[theirs + k] - history[mine + k])
        if integral_order:
            total += integral_action(net, link, history[theirs] - history[mine])
    return total


def integral_action(net: Tables, link: int, gap: float) -> float:
    """The link's integral terms. Then each integral takes an Euler step from the old values."""
    integral_order, integrals = net.integral_order, net.integrals
    first = link * integral_order
    gain = link * (integral_order + net.order)
    total = 0.0
    for k in range(integral_order):
        total += net.gains[gain + k] * integrals[first + k]
        integrand = integrals[first + k + 1] if k + 1 < integral_order else gap
        integrals[first + k] += net.period * integrand
    return total
