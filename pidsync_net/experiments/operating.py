"""Asks a running network for a change. New gains are designed and checked here, not in its loop."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pidsync_net.command_client import send_command
from pidsync_net.errors import InputError
from pidsync_net.scenario.changeable_keys import Keys, changeable, changes_gains


def change_run(
    folder: Path, keys: Iterable[tuple[str, Any]], force: bool, force_option: str
) -> dict[str, Any]:
    """The run's status, with the change's time as `at`."""
    changes = [
        (
            key,
            str(Path(value).absolute()) if key == "leader.waypoints" and _is_path(value) else value,
        )
        for key, value in changeable(keys)
    ]
    gains, warnings = None, list[str]()
    if changes_gains(changes):
        gains, trouble = _gains_for(folder, changes, send_command(folder, "status")["t"])
        if trouble and not force:
            raise InputError(f"{trouble} Nothing was changed. To try them, add {force_option}.")
        warnings += [trouble] if trouble else []
    answer = send_command(folder, "set", changes=changes, gains=gains)
    return answer | {"warnings": warnings + answer["warnings"]}


def _is_path(value: Any) -> bool:
    return isinstance(value, str | Path)


def _gains_for(folder: Path, keys: Keys, t: float) -> tuple[list[float] | None, str | None]:
    """None for a law of one's own. Also says if they are predicted to be unstable."""
    from pidsync_net.gains.designer import design
    from pidsync_net.results.changes import read_changes
    from pidsync_net.results.layout import SCENARIO
    from pidsync_net.scenario.building import load_scenario
    from pidsync_net.scenario.changing import changed_scenario

    scenario = load_scenario(folder.absolute() / SCENARIO)
    tick = round(t / scenario.settings.period)
    for change in read_changes(folder):
        scenario = changed_scenario(scenario, change["keys"], change["tick"])
        tick = max(tick, change["tick"])
    found = design(changed_scenario(scenario, keys, tick))
    gains = None if scenario.law else [float(gain) for gain in found.gains.values]
    if not (rate := found.prediction.lasting_rate) < 0:
        return gains, None
    named = (
        "these parameters" if gains is None else f"the gains {[float(f'{x:.4g}') for x in gains]}"
    )
    return gains, f"With {named}, the error is predicted to grow at {-rate:.3g}/s: unstable."
