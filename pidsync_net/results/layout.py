"""What a recording holds, and the blocks in which it is written and read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FORMAT_VERSION = 1
MANIFEST = "run.json"
SAMPLES = "samples.arrows"
SUMMARY = "summary.json"
EVENTS = "events.jsonl"
DESIGN = "design.json"
SCENARIO = "scenario.toml"
FIGURE = "figure.png"


@dataclass(frozen=True)
class Layout:
    agents: list[str]
    order: int
    period: float
    ticks: int
    tolerance: float

    @property
    def block_ticks(self) -> int:
        """Fixed by the scenario, not by timing, so that equal runs give equal files."""
        return max(1, min(256, 2**16 // len(self.agents)))


class Block(NamedTuple):
    """Consecutive ticks of the whole network."""

    t: Array
    error: Array
    states: Array  # tick, agent, state
    inputs: Array  # tick, agent
