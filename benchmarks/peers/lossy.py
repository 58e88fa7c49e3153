"""One tick of the lossy PID ring, for numpy or JAX. Arrays of links are [side, agent].

It does less than `simulate`: each end keeps its own integral, and nothing is recorded.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.peers.work import DELAY, JITTER, KD, KI, KP, LOSS, PERIOD, step

# Rings: of samples, which expire after a second, and of arrivals, with a spare row for lost ones.
DEPTH, OLDEST, AHEAD = 256, 205, 8


class Ring(NamedTuple):
    x: Any
    v: Any
    integrals: Any
    newest: Any
    total_age: Any
    past_x: Any
    past_v: Any
    due: Any


def at_rest(xp: Any, initial: list[list[float]]) -> Ring:
    (x, v), agents = xp.array(initial).T.copy(), len(initial)
    links, past, due = (2, agents), DEPTH * agents, xp.full((AHEAD + 1) * 2 * agents, -1)
    return Ring(x, v, xp.zeros(links), xp.full(links, -1), 0, xp.zeros(past), xp.zeros(past), due)


def ticker(xp: Any, agents: int, put: Callable[..., Any], write: Callable[..., Any]) -> Any:
    """`put` sets an array at some indices, and `write` from one index on. Both return it."""
    own, links = xp.arange(agents), xp.arange(2 * agents).reshape(2, agents)
    other = xp.stack([xp.roll(own, 1), xp.roll(own, -1)])

    def tick(ring: Ring, k: Any, uniform: Any) -> Ring:
        past_x = write(ring.past_x, k % DEPTH * agents, ring.x)
        past_v = write(ring.past_v, k % DEPTH * agents, ring.v)
        delay = xp.ceil((DELAY + JITTER * uniform[0]) / PERIOD).astype(int)
        row = xp.where(uniform[1] < LOSS, AHEAD, (k + delay) & (AHEAD - 1))
        due = put(ring.due, row * (2 * agents) + links, k)
        newest = xp.maximum(ring.newest, due.reshape(-1, 2, agents)[k % AHEAD])
        age, then = k - newest, (newest & (DEPTH - 1)) * agents
        is_usable, theirs, mine = (newest >= 0) & (age <= OLDEST), then + other, then + own
        gap = (past_x.take(theirs) - past_x.take(mine)) * is_usable
        rate = past_v.take(theirs) - past_v.take(mine)
        terms = (KI * ring.integrals + KP * gap + KD * rate) * is_usable
        x, v = step(ring.x, ring.v, terms[0] + terms[1])
        integrals, total_age = ring.integrals + PERIOD * gap, ring.total_age + age[0, 0]
        return Ring(x, v, integrals, newest, total_age, past_x, past_v, due)

    return tick
