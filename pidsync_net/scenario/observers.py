"""Designs each agent's observer, for measure = "position"."""

import numpy as np

from pidsync_net.control.observer import observer_gains
from pidsync_net.errors import InputError
from pidsync_net.scenario.scenario import Scenario

# How many times faster it is than the wanted rate, and than the plant's own motion.
_OVER_THE_LOOP, _OVER_THE_PLANT = 10, 4
_MOST_STARTS = 20


def observer_rate(scenario: Scenario) -> float:
    settings, plant = scenario.settings, scenario.plant
    if settings.agent.observer_rate is not None:
        return settings.agent.observer_rate
    starts = np.reshape(scenario.initial, (-1, plant.order))
    farthest = starts[np.argsort(-abs(starts).max(axis=1))[:_MOST_STARTS]]
    slopes = np.nan_to_num([plant.linearized(start)[0] for start in farthest], posinf=0, neginf=0)
    speed = float(abs(np.linalg.eigvals(slopes)).max())
    wanted = max(_OVER_THE_LOOP * settings.control.rate, _OVER_THE_PLANT * speed)
    return float(f"{min(wanted, 1 / settings.period):.2g}")


def gains_by_params(scenario: Scenario) -> dict[tuple[float, ...], list[float]]:
    """A nonlinear plant in companion form gets a high-gain observer, which takes f as an input.

    Any other is linearized where the agents start on average.
    """
    if not scenario.has_observer:
        return {}
    plant, rate, found = scenario.plant, observer_rate(scenario), {}
    is_chain = plant.is_chain and plant.coefficients is None
    middle = np.reshape(scenario.initial, (-1, plant.order)).mean(axis=0)
    for params in dict.fromkeys(body.params for body in scenario.bodies):
        a = (
            np.eye(plant.order, k=1)
            if is_chain
            else plant.with_params(params).linearized(middle)[0]
        )
        try:
            with np.errstate(all="ignore"):
                gains = observer_gains(a, scenario.settings.period, rate)
        except (InputError, ValueError):
            gains = np.array([np.nan])
        if not np.isfinite(gains).all():
            raise InputError(
                "agent.measure: this plant's other states cannot be told from x1 at this period, "
                'so no observer exists. Use "state", or put first a state that reveals the rest.'
            )
        found[params] = gains.tolist()
    return found
