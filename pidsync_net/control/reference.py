"""What agents steer by, besides each other: their place in a formation, and a leader's path."""

from pidsync_net.engine.tables import Disturbance, Fleet, Floats, Path


def knot_before(times: Floats, t: float) -> int:
    """The last of the rising `times` that is not after t, or else the first."""
    first, end = 0, len(times)
    while end - first > 1:
        middle = (first + end) // 2
        if times[middle] <= t:
            first = middle
        else:
            end = middle
    return first


def offset_at(fleet: Fleet, channel: int, t: float) -> float:
    """An agent's offset on one axis, which is linear between the knots."""
    times = fleet.offset_times
    knot = knot_before(times, t)
    at = channel * len(times) + knot
    if knot == len(times) - 1:
        return fleet.offsets[at]
    share = (t - times[knot]) / (times[knot + 1] - times[knot])
    return fleet.offsets[at] + share * (fleet.offsets[at + 1] - fleet.offsets[at])


def path_value(
    path: Path, expression: Disturbance, axis: int, power: int, t: float, params: Floats
) -> float:
    """The leader's position on an axis, differentiated `power` times."""
    if len(path.kinds):
        return expression(path.kinds[axis * path.order + power], t, params)
    piece = knot_before(path.times, t)
    first, value = (axis * len(path.times) + piece) * 4, 0.0
    for degree in range(3, power - 1, -1):
        term = path.cubics[first + degree]
        for factor in range(degree - power + 1, degree + 1):
            term *= factor
        value = value * (t - path.times[piece]) + term
    return value
