"""What every peer does alike: Van der Pol agents on a ring, under a PD law."""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

MU, PERIOD, KP, KD = 2.5, 0.005, 2.0, 4.0
# The lossy ring has integral action too.
KI, DELAY, JITTER, LOSS = 0.1, 0.010, 0.015, 0.2


def read_job() -> dict[str, Any]:
    """`ticks`, `delay_ticks`, and the `initial` states."""
    return json.loads(Path(sys.argv[1]).read_text())


def announce_start() -> float:
    print("started", flush=True)
    return time.time()


def report(started: float, ended: float, final: Any, **more: float) -> None:
    said = {"started": started, "seconds": ended - started, "final": final, **more}
    print(json.dumps(said), flush=True)


def step(x: Any, v: Any, u: Any) -> tuple[Any, Any]:
    """One period of classical Runge-Kutta, on floats or on arrays."""
    h = PERIOD
    a1 = u - x + MU * (1 - abs(x)) * v
    x2, v2 = x + h / 2 * v, v + h / 2 * a1
    a2 = u - x2 + MU * (1 - abs(x2)) * v2
    x3, v3 = x + h / 2 * v2, v + h / 2 * a2
    a3 = u - x3 + MU * (1 - abs(x3)) * v3
    x4, v4 = x + h * v3, v + h * a3
    a4 = u - x4 + MU * (1 - abs(x4)) * v4
    return x + h / 6 * (v + 2 * (v2 + v3) + v4), v + h / 6 * (a1 + 2 * (a2 + a3) + a4)


def tick(x: float, v: float, one: Sequence[float], other: Sequence[float]) -> tuple[float, float]:
    return step(x, v, KP * (one[0] + other[0] - 2 * x) + KD * (one[1] + other[1] - 2 * v))
