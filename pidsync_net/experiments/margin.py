"""The delay at which a scenario stops synchronizing, found by experiment."""

import itertools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pidsync_net.errors import PidsyncError
from pidsync_net.experiments.simulation import repays_compiling
from pidsync_net.experiments.trial import real_trial, same_gains, simulated_trial
from pidsync_net.gains.design import Design
from pidsync_net.machine import core_count
from pidsync_net.results.summary import Summary
from pidsync_net.scenario.scenario import build_scenario
from pidsync_net.scenario.times import ticks_in

# Near the margin the error falls slowly, so a run gets longer for as long as that lowers it.
_STRETCHES = (1, 4, 16)
_STILL_FALLING = 0.7
_TYPICAL_WORK = 40


def find_margin(
    base: Design, longest: float, processes: bool, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Raises link.delay from zero until the network fails, then halves the gap to one period."""
    settings = base.scenario.settings
    compiled = repays_compiling(base.plan, _TYPICAL_WORK)
    trials: dict[int, Summary] = {}

    def seconds(ticks: int) -> float:
        return float(f"{ticks * settings.period:.12g}")

    def attempt(delay: float, duration: float) -> Summary:
        overrides = [*same_gains(base), ("link.delay", delay), ("duration", duration)]
        scenario = build_scenario(base.scenario.document, base.scenario.source, overrides)
        if processes:
            with tempfile.TemporaryDirectory() as scratch:
                result = real_trial(scenario, Path(scratch))
        else:
            result = simulated_trial(scenario, compiled, cores=core_count())
        if result["status"] == "failed":
            raise PidsyncError(f"with a delay of {delay:g} s, {result['reason']}")
        return {"delay": delay, "duration": duration, **result}

    def synchronizes(ticks: int) -> bool:
        progress(seconds(ticks))
        before = float("inf")
        for stretch in _STRETCHES:
            result = trials[ticks] = attempt(seconds(ticks), stretch * settings.duration)
            if (
                result["verdict"] != "not_synchronized"
                or result["tail_error"] > _STILL_FALLING * before
            ):
                break
            before = result["tail_error"]
        return bool(result["verdict"] == "synchronized")

    good, bad = _bracket(synchronizes, ticks_in(longest, settings.period))
    return {
        "delay_margin": None if good is None else seconds(good),
        "first_failure": None if bad is None else seconds(bad),
        "free": good is not None and trials[good]["free"],
        "predicted_delay_margin": base.predicted_link_delay,
        "analysis": "exact" if base.prediction.exact else "estimate",
        "gains": list(base.gains.values),
        "trials": [trials[ticks] for ticks in sorted(trials)],
        "warnings": list(base.warnings),
    }


def _bracket(succeeds: Callable[[int], bool], most: int) -> tuple[int | None, int | None]:
    """The last whole number that succeeds before the first that fails, and that one."""
    good = None
    for step in itertools.count():
        bad = min(most, step if good is None else max(good + 1, good * 3 // 2))
        if not succeeds(bad):
            break
        if (good := bad) == most:
            return good, None
    while good is not None and bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if succeeds(middle) else (good, middle)
    return good, bad
