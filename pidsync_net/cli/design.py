"""`pidsync design`."""

import math
import re
import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pidsync_net.cli.common import (
    load_design,
    print_fields,
    print_json,
    reports,
    takes_scenario,
    warn,
)

if TYPE_CHECKING:
    from pidsync_net.gains.design import Design

Fields = list[tuple[str, str]]
_LABEL_WIDTH = 16


@click.command()
@takes_scenario
@reports
def design(path: Path, overrides: Sequence[str], as_json: bool) -> None:
    """Show a scenario's gains, and what they promise.

    \b
    Example:
      pidsync design starter.toml --set control.rate=2
    """
    result = load_design(path, overrides)
    if as_json:
        print_json(result.as_dict())
    else:
        fields = [*_network(result), *_gains(result), *_prediction(result), *_proofs(result)]
        width = max(40, shutil.get_terminal_size((100, 24)).columns - _LABEL_WIDTH - 1)
        indent = "\n" + " " * _LABEL_WIDTH
        print_fields([(label, indent.join(textwrap.wrap(text, width))) for label, text in fields])
    warn(result.warnings)


def named_gains(design: "Design") -> str:
    pairs = zip(design.gain_names, design.gains.values, strict=True)
    return ", ".join(f"{name} = {gain:.4g}" for name, gain in pairs)


def _network(design: "Design") -> Fields:
    from pidsync_net.control.dynamics import state_names

    graph, spectrum, plant = design.scenario.graph, design.spectrum, design.scenario.plant
    text = f"λ2 = {spectrum.lambda_2:.4g}, λmax = {spectrum.lambda_max:.4g}"
    if design.scenario.leader.exists:
        text += ", of the Laplacian grounded at the leader"
    if spectrum.modes.dtype.kind == "c":
        text += "; these are real parts, and the analysis uses the complex values"
    if not spectrum.complete:
        text += (
            f". Only these two were computed: the design is checked at {len(spectrum.modes)} "
            "points between them, not at every eigenvalue"
        )
    edges = "directed edges" if graph.directed else "edges"
    kind = "nonlinear" if plant.coefficients is None else "linear"
    about = f"{kind}, of order {plant.order}"
    if plant.spec["transform"] != state_names(plant.order):
        about += f", with z1 = {plant.spec['transform'][0]} and input gain {plant.spec['gain']}"
        about = re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", about)
    return [
        (
            "Network",
            f"{len(graph.names):,} agents, {len(graph.edges):,} {edges}",
        ),
        ("Spectrum", text),
        ("Plant", about),
    ]


def _gains(design: "Design") -> Fields:
    method, gains, choices = design.method, named_gains(design), design.gains.choices
    if choices is not None:
        fractions = ", ".join(f"{each:.4g}" for each in choices.fractions)
        method += (
            f", with scale = {choices.scale:.4g}, fractions = [{fractions}], l = {choices.l:.4g}"
        )
    if design.matrices is not None:
        gains += " in the slowest mode; each mode has its own"
    return [("", ""), ("Method", method), ("Gains", gains)]


def _prediction(design: "Design") -> Fields:
    from pidsync_net.scenario.times import format_seconds

    def limit(seconds: float | None, otherwise: str) -> str:
        if seconds is None:
            return otherwise
        return "no limit found" if math.isinf(seconds) else format_seconds(seconds)

    prediction, period = design.prediction, design.scenario.settings.period
    basis = "exact" if prediction.exact else "estimated"
    if design.scenario.plant.coefficients is None:
        basis += " along the free trajectory, so local"
    delay = format_seconds(design.scenario.delay_ticks * period)
    if not design.scenario.has_one_constant_delay:
        delay += ", the mean age of samples on the slowest link"
    trend = "" if prediction.rate > 0 else ": the error does not decay"
    fields = [
        ("", ""),
        ("Prediction", f"{basis}; period {format_seconds(period)}, matched delay {delay}"),
        ("Rate", f"{prediction.rate:.4g}/s{trend}"),
    ]
    if prediction.settling_time is not None:
        fields.append(("Settling time", f"{format_seconds(prediction.settling_time)}, to 2%"))
    if design.method != "uncoupled":
        fields += [
            ("Delay margin", limit(prediction.delay_margin, "none: unstable even with no delay")),
            ("Longest period", limit(prediction.longest_period, "none found")),
        ]
    return fields


def _proofs(design: "Design") -> Fields:
    if design.method == "uncoupled":
        return []
    fields = [("", "")]
    for key, label in (("theorem1", "Theorem 1"), ("small_gain", "Small gain")):
        certificate = design.certificates[key]
        state = {True: "holds", False: "does not hold", None: "not checked"}[certificate.holds]
        text = f"{state}: {certificate.reason}."
        if certificate.holds:
            text += f" It assumes: {'; '.join(certificate.assumptions)}."
        fields.append((label, text))
    return fields
