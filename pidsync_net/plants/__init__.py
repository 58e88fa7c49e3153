"""External plants: a physics engine or a device in place of an agent's model. This is public."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

__all__ = ["ExternalPlant", "PlantSetup"]


@dataclass(frozen=True)
class PlantSetup:
    """`initial` is the scenario's first state, in the form that `read` returns.

    `timeout` is how long the state may be stale, and `options` is the scenario's plant_options.
    """

    agent: str
    order: int
    axes: int
    period: float
    timeout: float
    initial: Sequence[float]
    options: Mapping[str, Any]


class ExternalPlant(ABC):
    """Made once, in the agent's own process. Each tick calls `read` and then `apply`."""

    def __init__(self, setup: PlantSetup) -> None:
        self.setup = setup

    @abstractmethod
    def read(self) -> Sequence[float] | None:
        """The newest state, x1 to xn for one axis after another, or None if there is no new one.

        A differential-drive robot gives x and y of its axle's middle, and its heading in radians.
        """

    @abstractmethod
    def apply(self, inputs: Sequence[float]) -> None:
        """Holds an input per axis from now on; a simulator advances by one period here.

        A differential-drive robot gets its speed and its turn rate.
        """

    @abstractmethod
    def stop(self) -> None:
        """Makes the plant safe. Called once, on every way out, and nothing is called after it.

        If `read` or `apply` hangs, it is called from another thread while that still hangs.
        """
