"""One run of a study, reduced to its verdict."""

from pathlib import Path
from typing import Any

from pidsync_net.errors import InputError
from pidsync_net.experiments.conduct import conduct
from pidsync_net.experiments.engines import on_this_machine
from pidsync_net.gains.design import Design, design
from pidsync_net.gains.prediction import effective_loop
from pidsync_net.plan.plan import make_plan
from pidsync_net.results.summary import Summary, judge
from pidsync_net.results.sweep_record import RESULT_KEYS
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.simulation.engine import rehearse, require_built_in


def same_gains(base: Design) -> list[tuple[str, Any]]:
    """Overrides that keep the base scenario's gains, whatever else is changed."""
    choices = base.gains.choices
    if base.method == "algorithm1" and choices is not None:
        kept = {"scale": choices.scale, "fractions": list(choices.fractions), "l": choices.l}
        return [("control.algorithm1", kept)]
    if base.method in ("manual", "uncoupled"):
        return []
    return [("control.method", "manual"), ("control.gains", list(base.gains.values))]


def simulated_trial(scenario: Scenario, compiled: bool) -> Summary:
    try:
        plan = make_plan(scenario, design(scenario))
        require_built_in(plan)
    except InputError as error:
        return refused_trial(error)
    return _result(plan.design, judge(plan, rehearse(plan, compiled)))


def real_trial(scenario: Scenario, out: Path) -> Summary:
    try:
        plan = make_plan(scenario, design(scenario))
        engine = on_this_machine(plan)
    except InputError as error:
        return refused_trial(error)
    summary = conduct(plan, engine, out, with_figure=False)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return _result(plan.design, summary)


def refused_trial(error: InputError) -> Summary:
    return dict.fromkeys(RESULT_KEYS) | {"status": "failed", "free": False, "reason": str(error)}


def _result(used: Design, summary: Summary) -> Summary:
    loop, gains = effective_loop(used.scenario, used.loops, used.gains.by_mode)
    rate = loop.rate(gains, used.scenario.delay_ticks)
    known = summary | {"predicted_rate": rate, "gains": list(used.gains.values)}
    return {key: known[key] for key in RESULT_KEYS}
