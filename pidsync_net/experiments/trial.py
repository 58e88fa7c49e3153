"""One run of a study, reduced to its verdict."""

from pathlib import Path
from typing import Any

from pidsync_net.errors import InputError
from pidsync_net.gains.design import Design, design
from pidsync_net.gains.prediction import effective_loop
from pidsync_net.plan.plan import make_plan
from pidsync_net.results.summary import Summary, judge
from pidsync_net.scenario.scenario import Scenario
from pidsync_net.simulation.engine import rehearse, require_built_in

RESULT_KEYS = (
    "status",
    "verdict",
    "free",
    "final_error",
    "final_input",
    "tail_error",
    "tail_input",
    "predicted_rate",
    "gains",
    "reason",
)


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
    from pidsync_net.experiments.conduct import Engine, conduct
    from pidsync_net.runtime import capacity, coordinator
    from pidsync_net.runtime.external import SHIPPED, require_allowed

    try:
        plan = make_plan(scenario, design(scenario))
        capacity.require_capacity(plan)
        require_allowed(plan.agents, SHIPPED, "a study, which has only the shipped plants")
    except InputError as error:
        return refused_trial(error)
    summary = conduct(plan, Engine("run", coordinator.run), out, with_figure=False)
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


def outcome_of(point: dict[str, Any]) -> str:
    if point["verdict"] == "synchronized":
        return "synchronized, free" if point["free"] else "synchronized, not free"
    return str(point["verdict"] or "failed").replace("_", " ")
