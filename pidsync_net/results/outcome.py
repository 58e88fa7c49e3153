"""How a run went: what the verdict over its last tenth needs, and how it ended."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pidsync_net.engine.halt import Halt
from pidsync_net.results.layout import Block, Layout


@dataclass
class Tally:
    """What the verdict needs of the samples so far."""

    samples: int = 0
    final_error: float | None = None
    final_input: float | None = None
    tail_error: float = math.nan
    tail_input: float = math.nan

    def add(self, block: Block, layout: Layout) -> None:
        ticks = layout.ticks_of(block)
        tail = ticks >= layout.first_judged_tick
        if tail.any():  # fmax passes over the NaN of a gap.
            self.tail_error = float(np.fmax.reduce(block.error[tail], initial=self.tail_error))
            inputs = abs(block.inputs[tail]).ravel()
            self.tail_input = float(np.fmax.reduce(inputs, initial=self.tail_input))
        self.final_error = float(block.error[-1])
        self.final_input = float(np.fmax.reduce(abs(block.inputs[-1])))
        self.samples = int(ticks[-1]) + 1


Progress = Callable[[Tally], None]


@dataclass(frozen=True)
class Outcome:
    """What an engine returns. `failure` says why, if the run broke off."""

    tally: Tally
    startup_seconds: float
    run_seconds: float
    halt: Halt | None = None
    failure: str | None = None
    interrupted: bool = False
    # Further keys of the summary: the recorder's findings, and what only one engine knows.
    details: dict[str, Any] = field(default_factory=dict)
