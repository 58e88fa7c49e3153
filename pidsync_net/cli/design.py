"""`pidsync design`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from pidsync_net.cli.common import load, print_fields, print_json, reports, takes_scenario, warn


@click.command()
@takes_scenario
@reports
def design(path: Path, overrides: Sequence[str], as_json: bool) -> None:
    """Show a scenario's gains, and what they promise."""
    from pidsync_net.gains import design as designer

    result = designer.design(load(path, overrides)).as_dict()
    warn(result["warnings"])
    if as_json:
        print_json(result)
        return
    fields = [
        ("Method", result["method"]),
        ("Spectrum", f"λ2 = {result['lambda_2']:.4g}, λmax = {result['lambda_max']:.4g}"),
        ("Gains", named_gains(result)),
    ]
    if details := result["algorithm2"]:
        fractions = ", ".join(f"{each:.4g}" for each in details["fractions"])
        fields.append(
            (
                "Choices",
                f"scale {details['scale']:.4g}, fractions [{fractions}], l {details['l']:.4g}",
            )
        )
    print_fields(fields)


def named_gains(design: dict[str, Any]) -> str:
    pairs = zip(design["gain_names"], design["gains"], strict=True)
    return ", ".join(f"{name} = {gain:.4g}" for name, gain in pairs)
