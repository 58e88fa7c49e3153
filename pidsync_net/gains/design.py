"""A scenario's gains, by its method."""

import sys
from dataclasses import dataclass
from typing import Any

from pidsync_net.errors import InputError, located
from pidsync_net.gains.algorithm2 import GraphCollection, algorithm2
from pidsync_net.gains.recursion import precise
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.topology.spectrum import Spectrum, spectrum_of


@dataclass(frozen=True)
class Design:
    method: str
    integral_order: int
    gains: tuple[float, ...]
    spectrum: Spectrum
    warnings: tuple[str, ...]
    algorithm2: dict[str, Any] | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "gains": list(self.gains),
            "gain_names": gain_names(len(self.gains), self.integral_order),
            "lambda_2": self.spectrum.lambda_2,
            "lambda_max": self.spectrum.lambda_max,
            "warnings": list(self.warnings),
            "algorithm2": self.algorithm2,
        }


def gain_names(size: int, integral_order: int) -> list[str]:
    """I2, I, P, D, D2 and so on."""
    powers = range(-integral_order, size - integral_order)
    return [
        "P" if power == 0 else "ID"[power > 0] + (str(abs(power)) if abs(power) > 1 else "")
        for power in powers
    ]


def design(scenario: Scenario) -> Design:
    control = scenario.settings.control
    size = scenario.order + control.integral_order
    with located(scenario.source):
        spectrum = spectrum_of(scenario.graph)
        details = None
        if control.method == "algorithm2":
            given = control.algorithm2
            fractions = [0.5] * (size - 1) if given.fractions is None else given.fractions
            collection = algorithm2(spectrum.modes, given.scale or 1.0, fractions)
            l = given.l or 2.0
            gains = _as_doubles([l * collection.scale * ratio for ratio in collection.ratios])
            details = _details(collection, l, scenario.settings.agent.lipschitz)
        elif control.method == "manual" and control.gains is not None:
            gains = tuple(control.gains)
        else:
            gains = (0.0,) * size
    return Design(
        control.method, control.integral_order, gains, spectrum, scenario.notices, details
    )


def _as_doubles(gains: list[Any]) -> tuple[float, ...]:
    for gain in gains:
        if not sys.float_info.min <= gain <= sys.float_info.max:
            raise InputError(
                f"control: Algorithm 2 gives a gain of {precise.nstr(gain, 3)} at order "
                f"{len(gains)}, which a double cannot hold. Lower the order or integral_order, "
                'or use method = "manual".'
            )
    return tuple(map(float, gains))


def _details(collection: GraphCollection, l: float, lipschitz: float | None) -> dict[str, Any]:
    return {
        "scale": collection.scale,
        "fractions": list(collection.fractions),
        "l": l,
        "ratios": [float(ratio) for ratio in collection.ratios],
        "beta_bar": float(collection.beta_bar),
        "l_required": None if lipschitz is None else float(collection.l_required(lipschitz)),
    }
