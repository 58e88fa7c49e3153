"""Warnings about a design, each with what would cure it."""

from dataclasses import replace

from pidsync_net.errors import InputError
from pidsync_net.gains.methods import Gains, collection_gains, tuned_gains
from pidsync_net.gains.prediction import Loops, Prediction, longest_period
from pidsync_net.gains.search import FRAGILE, ROBUSTNESS, Goal
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.scenario.schema import ChoicesTable
from pidsync_net.scenario.times import format_seconds

_NAMES = {"algorithm1": "Algorithm 1", "algorithm2": "Algorithm 2", "tuned": "tuning"}
_WHAT_HELPS = "Less delay, a shorter period or more edges would help."
_NOTICEABLY_FASTER = 1.01


def about_given_gains(prediction: Prediction, scenario: Scenario) -> list[str]:
    control = scenario.settings.control
    if prediction.rate <= 0:
        return [f"These gains are predicted to be unstable. {cure_for(prediction, scenario)}"]
    if "rate" in control.model_fields_set and prediction.rate < control.rate:
        return [f"These gains reach a rate of {prediction.rate:.3g}/s, not {control.rate:g}/s."]
    return []


def cure_for(prediction: Prediction, scenario: Scenario) -> str:
    period, longest = scenario.settings.period, prediction.longest_period
    if prediction.delay_margin is not None:
        return f"They can take a delay of at most {format_seconds(prediction.delay_margin)}."
    if longest is not None and longest < period:
        return f"They need a period of at most {format_seconds(longest)}."
    return 'Choose others, or let method = "tuned" do so.'


def about_search(goal: Goal, gains: Gains, scenario: Scenario, loops: Loops) -> list[str]:
    method = scenario.settings.control.method
    tier, rate = goal.standing(gains.by_mode)
    if rate <= 0:
        text = (
            f"Nothing that {_NAMES[method]} found is stable with this period and delay, so the "
            f"network is predicted to be unstable. {_what_would_do(goal, scenario, loops)}"
        )
    else:
        kept = f"that stay stable with {ROBUSTNESS - 1:.0%} more gain and delay"
        text = (
            f"The wanted rate of {goal.rate:g}/s is out of reach: {_NAMES[method]} gives "
            f"{rate:.3g}/s, with the fastest gains "
            + (f"of all, since there are none {kept}." if tier == FRAGILE else f"{kept}.")
        )
    if method == "tuned":
        return [f"{text} {_WHAT_HELPS}" if rate > 0 else text]
    rival = gains if method == "algorithm2" else algorithm2_rival(goal, scenario)
    tuned = goal.loop.rate(tuned_gains(goal, rival).by_mode, goal.delay)
    if rate > 0 and tuned < _NOTICEABLY_FASTER * rate:
        return [f'{text} method = "tuned" is no faster. {_WHAT_HELPS}']
    outlook = f"would reach {tuned:.3g}/s" if tuned > 0 else "finds nothing stable either"
    return [f'{text} method = "tuned" {outlook}.']


def algorithm2_rival(goal: Goal, scenario: Scenario) -> Gains | None:
    return _within_doubles("algorithm2", goal, ChoicesTable(), scenario)


def _within_doubles(
    method: str, goal: Goal, given: ChoicesTable, scenario: Scenario
) -> Gains | None:
    try:
        return collection_gains(method, goal, scenario.design_order, given, scenario.w)
    except InputError:
        return None


def _what_would_do(goal: Goal, scenario: Scenario, loops: Loops) -> str:
    """Looks for the most tolerant gains at no delay and ever shorter periods."""
    control, period = scenario.settings.control, scenario.settings.period
    for shorter in (period, period / 30, period / 1e3, period / 1e6)[goal.delay == 0 :]:
        loop = loops.at(shorter, control.integral_order)
        easier = replace(goal, loop=loop, delay=0, rate=goal.rate / 100)
        if control.method == "tuned":
            found: Gains | None = tuned_gains(easier, None)
        else:
            found = _within_doubles(control.method, easier, control.choices, scenario)
        if found is None or (margin := loop.delay_margin(found.by_mode)) is None:
            continue
        if shorter == period:
            return f"A delay of {format_seconds(margin)} would do."
        longest = min(longest_period(loop.linear, found.by_mode, 0.0) or shorter, period / 1.01)
        return f"A period of {format_seconds(longest)} would do, with no delay."
    return "No shorter period or delay helps."
