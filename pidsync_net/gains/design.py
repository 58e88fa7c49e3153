"""A scenario's gains, by its method, and what they promise."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pidsync_net.control.models.plant import Array
from pidsync_net.errors import InputError, located
from pidsync_net.gains import advice, certificates, methods
from pidsync_net.gains.certificates import Certificate
from pidsync_net.gains.methods import Gains
from pidsync_net.gains.prediction import Loops, Prediction, longest_period, predict
from pidsync_net.gains.search import Goal
from pidsync_net.scenario.faults import extra_age
from pidsync_net.scenario.plan import Plan, make_plan
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.scenario.times import format_seconds
from pidsync_net.topology.spectrum import Spectrum, spectrum_of


@dataclass(frozen=True)
class Design:
    """The analysis is done when first asked for. `goal` is what a search aimed at, if one ran."""

    scenario: Scenario
    spectrum: Spectrum
    loops: Loops
    gains: Gains
    goal: Goal | None = None

    @property
    def method(self) -> str:
        return self.scenario.settings.control.method

    @cached_property
    def matrices(self) -> Array | None:
        """l·L_1 to l·L_m, if they are not multiples of the Laplacian."""
        if self.method != "algorithm1":
            return None
        laplacian = self.scenario.graph.laplacian().toarray()
        return methods.dense_matrices(laplacian, self.spectrum.modes, self.gains.by_mode)

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.scenario, self.gains.values, self.matrices)

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.scenario, self.loops, self.gains.by_mode)

    @property
    def predicted_link_delay(self) -> float | None:
        """The delay margin, less what jitter, loss and stalls add to the age of samples."""
        margin, period = self.prediction.delay_margin, self.scenario.settings.period
        added = max(extra_age(profile, period) for profile in self.scenario.links.profiles) * period
        return None if margin is None or margin < added else float(f"{margin - added:.12g}")

    @cached_property
    def certificates(self) -> dict[str, Certificate]:
        scenario, settings = self.scenario, self.scenario.settings
        if beyond := scenario.beyond_the_paper:
            unchecked = Certificate(False, f"it does not apply to {' or '.join(beyond)}")
            return {"theorem1": unchecked, "small_gain": unchecked}
        if not scenario.has_one_constant_delay:
            unchecked = Certificate(None, "the links do not all have one constant delay")
            return {"theorem1": unchecked, "small_gain": unchecked}
        lag = (scenario.delay_ticks + 0.5) * settings.period
        return {
            "theorem1": certificates.theorem1(self.gains, scenario.lipschitz),
            "small_gain": certificates.small_gain(
                self.gains.by_mode, scenario.lipschitz, settings.control.integral_order, lag
            ),
        }

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        scenario, control = self.scenario, self.scenario.settings.control
        found = list(scenario.notices)
        if self.method == "uncoupled":
            return tuple(found)
        if self.method == "algorithm1":
            found.append(
                "Algorithm 1's matrices are dense, so the agents run over all-to-all links, and "
                "not only over the graph's edges."
            )
        is_matched = control.delay_compensation == "matched" or not scenario.delay_ticks
        if self.goal is None:
            found += advice.about_given_gains(self.prediction, scenario) if is_matched else []
        elif self.prediction.rate < self.goal.rate:
            found += advice.about_search(self.goal, self.gains, scenario, self.loops)
        if not is_matched:
            unstable = ", under which these gains are unstable" * (self.prediction.rate <= 0)
            found.append(
                f'The predictions are for delay_compensation = "matched"{unstable}. Under '
                f'"{control.delay_compensation}" the network behaves differently.'
            )
        is_nonlinear = scenario.plant.coefficients is None
        if is_nonlinear and self.loops.motion(scenario.settings.period).escapes:
            found.append(
                "The plant's free motion runs away, so the predictions hold only near its start."
            )
        return tuple(found)

    @property
    def gain_names(self) -> list[str]:
        """I2, I, P, D, D2 and so on."""
        powers = range(-self.scenario.settings.control.integral_order, self.scenario.order)
        return [
            "P" if power == 0 else "ID"[power > 0] + (str(abs(power)) if abs(power) > 1 else "")
            for power in powers
        ]

    def as_dict(self) -> dict[str, Any]:
        prediction, plant = self.prediction, self.scenario.plant.spec
        return {
            "method": self.method,
            "gains": list(self.gains.values),
            "gain_names": self.gain_names,
            "lambda_2": self.spectrum.lambda_2,
            "lambda_max": self.spectrum.lambda_max,
            "every_eigenvalue": self.spectrum.complete,
            "transform": plant["transform"],
            "input_gain": plant["gain"],
            "analysis": "exact" if prediction.exact else "estimate",
            "rate": prediction.rate,
            "settling_time": prediction.settling_time,
            "delay_margin": prediction.delay_margin,
            "longest_period": prediction.longest_period,
            "lipschitz": self.scenario.w,
            "certificates": {name: asdict(each) for name, each in self.certificates.items()},
            "warnings": list(self.warnings),
            "algorithm1": self._choices() if self.method == "algorithm1" else None,
            "algorithm2": self._choices() if self.method == "algorithm2" else None,
        }

    def _choices(self) -> dict[str, Any]:
        choices, lipschitz = self.gains.choices, self.scenario.lipschitz
        assert choices is not None
        collection = choices.collection
        slowest = [each[0] for each in collection.eigenvalues]
        return {
            "scale": choices.scale,
            "fractions": list(choices.fractions),
            "l": choices.l,
            "ratios": [float(each / slowest[-1]) for each in slowest],
            "beta_bar": float(collection.beta_bar),
            "beta_tilde": float(collection.beta_tilde),
            "l_required": lipschitz and float(collection.l_required(lipschitz.w)),
        }


def design(scenario: Scenario) -> Design:
    with located(scenario.source):
        control, size = scenario.settings.control, scenario.design_order
        if control.method == "algorithm1":
            methods.require_few_agents(len(scenario.graph.names))
        leader = scenario.leader
        spectrum, loops = spectrum_of(scenario.graph, leader.agent, leader.pinned), Loops(scenario)
        if control.method in ("manual", "uncoupled"):
            values = np.array(control.gains) if control.method == "manual" else np.zeros(size)
            return Design(scenario, spectrum, loops, methods.fixed_gains(values, spectrum.modes))
        loop = loops.at(scenario.settings.period, control.integral_order)
        goal = Goal(loop, spectrum.modes, scenario.delay_ticks, control.rate)
        if control.method == "tuned":
            gains = methods.tuned_gains(goal, advice.algorithm2_rival(goal, scenario))
            return Design(scenario, spectrum, loops, gains, goal)
        gains = methods.collection_gains(control.method, goal, size, control.choices, scenario.w)
        if control.choices.l == "theorem":
            _require_carried(goal, gains, control.method)
        searched = not methods.is_settled(control.choices, size)
        return Design(scenario, spectrum, loops, gains, goal if searched else None)


def _require_carried(goal: Goal, gains: Gains, method: str) -> None:
    if goal.loop.rate(gains.by_mode, goal.delay) > 0:
        return
    linear, delay = goal.loop.linear, goal.delay * goal.loop.period
    longest, condition = longest_period(linear, gains.by_mode, delay), ""
    if longest is None:
        longest, condition = longest_period(linear, gains.by_mode, 0.0), " and no delay"
    needed = "too short to compute" if longest is None else f"of at most {format_seconds(longest)}"
    raise InputError(
        f"control.{method}.l: Theorem 1 asks for gains up to {max(gains.values):.4g}, which need "
        f"a period {needed}{condition}. Shorten the period, or leave l out to have it chosen."
    )
