"""Why an agent cannot go on."""

from dataclasses import dataclass

RUNNING, DIVERGED, GAIN_VANISHED = range(3)
STATE_LIMIT = 1e12
LEAST_INPUT_GAIN = 1e-12


@dataclass(frozen=True)
class Halt:
    """The agent with this index could not go on at this tick, for one of the reasons above."""

    tick: int
    agent: int
    reason: int
