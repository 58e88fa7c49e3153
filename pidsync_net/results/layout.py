"""What a recording holds, and the blocks in which it is written and read."""

from dataclasses import dataclass, field
from functools import cached_property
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
LINKS = "links.csv"

NOT_RECORDED = -2
_PACED_BLOCK_SECONDS = 0.25


class Block(NamedTuple):
    """Consecutive ticks of the whole network. Columns that a run does not record are empty.

    Where an agent's report is missing, all that it would have held is NaN.
    """

    t: Array
    error: Array
    states: Array  # tick, agent, state
    inputs: Array  # tick, agent
    ages: Array  # tick, link: of the sample in use, in ticks, or -1 for none
    delays: Array  # tick, link: emulated, of the sample with this tick's stamp, or -1 if lost
    lateness: Array  # tick, agent: seconds from the tick's deadline until its input was set


@dataclass(frozen=True)
class Layout:
    """`links` lists [sender, receiver] by receiver, unless the links are steady."""

    agents: list[str]
    order: int
    period: float
    ticks: int
    tolerance: float
    links: list[list[int]] = field(default_factory=list)
    paced: bool = False

    @property
    def block_ticks(self) -> int:
        """Fixed by the scenario, not by timing, so that equal runs give equal files."""
        most = round(_PACED_BLOCK_SECONDS / self.period) if self.paced else 256
        return max(1, min(most, 256, 2**16 // (len(self.agents) + len(self.links))))

    @cached_property
    def widths(self) -> NDArray[np.int64]:
        """Of each agent's row: its state, its input, an age and a delay per link, its lateness."""
        receivers = np.array([receiver for _, receiver in self.links], dtype=np.int64)
        return self.order + 1 + 2 * np.bincount(receivers, minlength=len(self.agents)) + self.paced

    @cached_property
    def _columns(self) -> tuple[NDArray[np.int64], ...]:
        ends = self.widths.cumsum()
        states = (ends - self.widths)[:, None] + np.arange(self.order)
        inputs, lateness = states[:, -1] + 1, ends[: len(ends) * self.paced] - 1
        links = np.delete(np.arange(ends[-1]), np.concatenate([states.ravel(), inputs, lateness]))
        return states, inputs, links[::2], links[1::2], lateness

    def block(self, rows: Array, first_tick: int) -> Block:
        """From a row per tick, which holds the agents' rows one after the other."""
        states, *others = (rows.take(columns, axis=1) for columns in self._columns)
        t = np.arange(first_tick, first_tick + len(rows), dtype=np.float64) * self.period
        return Block(t, synchronization_error(states), states, *others)


def synchronization_error(states: Array) -> Array:
    """The paper's ‖e‖ at each tick: the 2-norm of all states minus their mean over the agents.

    Agents that are missing from a tick are left out. With fewer than two there is no error.
    """
    spread = states - states.mean(axis=1, keepdims=True)
    error: Array = np.sqrt((spread * spread).sum(axis=(1, 2)))
    for tick in np.flatnonzero(np.isnan(error)):
        present = states[tick][~np.isnan(states[tick, :, 0])]
        error[tick] = np.linalg.norm(present - present.mean(axis=0)) if len(present) > 1 else np.nan
    return error
