"""A co-simulation FMU of version 2 or 3, through FMPy (the `fmi` extra)."""

import math
import tempfile
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pidsync_net.errors import excerpt, require_extra, suggestion
from pidsync_net.plants import ExternalPlant, PlantSetup
from pidsync_net.plants.options import file_of, options_of

_DEFAULTS: dict[str, Any] = {"file": None, "states": [], "inputs": [], "parameters": {}}
_REAL = ("Real", "Float64", "Float32")


class Unit(ExternalPlant):
    """A co-simulation FMU, which takes one step a period, in its own units.

    The states start from the scenario's, where the FMU lets them be set.

    Parameters
    ----------
    setup : PlantSetup
        The runtime gives it. Its `options` are the scenario's `plant_options`.
        `file` is the FMU. `states` and `inputs` name its variables, in the agent's order.
        `parameters` has start values by name.

    Examples
    --------
    An FMU is code, so ``ps.run(carts, allow_plants=[unit])`` must allow it.

    >>> import pidsync_net as ps
    >>> unit = "pidsync_net.plants.fmi:Unit"
    >>> options = {"file": "cart.fmu", "states": ["x", "v"], "inputs": ["force"]}
    >>> agent = {"model": "double_integrator", "plant": unit, "plant_options": options}
    >>> carts = ps.Scenario(network="ring:3", agent=agent)
    >>> carts.agents
    ['1', '2', '3']
    """

    def __init__(self, setup: PlantSetup) -> None:
        super().__init__(setup)
        require_extra("fmpy", "fmi", "An FMU")
        import fmpy

        options, path = options_of(setup, _DEFAULTS), file_of(setup, "file")
        self._description = description = _description_of(fmpy, path)
        real = {x.name: x for x in description.modelVariables if x.type in _REAL}
        inputs = {name: x for name, x in real.items() if x.causality == "input"}
        self._states = _named(options, "states", real)
        self._inputs = _named(options, "inputs", inputs)
        widths = {len(setup.initial), setup.axes if setup.has_observer else len(setup.initial)}
        if (width := sum(map(_size, self._states))) not in widths:
            raise ValueError(f"states: these are {width} numbers, and the agent has {max(widths)}")
        if setup.inputs not in (None, count := sum(map(_size, self._inputs))):
            raise ValueError(f"inputs: these are {count} numbers, and the agent has {setup.inputs}")
        first = setup.initial if width == len(setup.initial) else setup.initial[:: setup.order]
        settable = {name: x for name, x in real.items() if _has_start_value(x)}
        if not isinstance(parameters := options["parameters"], dict):
            raise ValueError("parameters: give a table of names and numbers")
        starts = [
            (variable, value if isinstance(value, list) else [value])
            for variable, value in zip(
                _named(options, "parameters", settable), parameters.values(), strict=True
            )
        ]
        self._folder, self._steps = tempfile.TemporaryDirectory(prefix="pidsync-fmu-"), 0
        fmpy.extract(path, self._folder.name)
        try:
            self._start(fmpy, starts + _shares(self._states, first))
        except fmpy.fmi1.FMICallException:  # The standard lets it refuse what it calculates.
            self._fmu.freeInstance()
            own = [each for each in _shares(self._states, first) if _has_start_value(each[0])]
            self._start(fmpy, starts + own)

    def read(self) -> Sequence[float]:
        return [value for variable in self._states for value in self._get(variable)]

    def apply(self, inputs: Sequence[float]) -> None:
        for variable, values in _shares(self._inputs, inputs):
            self._set(variable, values)
        outcome = self._fmu.doStep(self._steps * self.setup.period, self.setup.period)
        self._steps += 1
        if self._description.fmiVersion != "2.0" and outcome[1]:
            raise ValueError("the FMU has asked for the simulation to end")

    def stop(self) -> None:
        with self._folder, suppress(Exception):  # After an error, an FMU may refuse all else.
            self._fmu.terminate()

    def _start(self, fmpy: Any, starts: list[tuple[Any, Sequence[float]]]) -> None:
        self._fmu = fmpy.instantiate_fmu(self._folder.name, self._description, "CoSimulation")
        if self._description.fmiVersion == "2.0":
            self._fmu.setupExperiment(startTime=0.0)
        for variable, values in starts:
            self._set(variable, values)
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()

    def _get(self, variable: Any) -> Any:
        count = [_size(variable)] * (variable.type != "Real")
        return getattr(self._fmu, f"get{variable.type}")([variable.valueReference], *count)

    def _set(self, variable: Any, values: Sequence[float]) -> None:
        if len(values) != _size(variable):
            raise ValueError(f"{variable.name} has {_size(variable)} number(s), not {len(values)}")
        getattr(self._fmu, f"set{variable.type}")([variable.valueReference], [*map(float, values)])


def _description_of(fmpy: Any, path: Path) -> Any:
    try:
        description = fmpy.read_model_description(path, validate=False)
    except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise ValueError(f"{path} is no FMU ({error}). Export it again") from None
    if description.fmiVersion == "1.0" or description.coSimulation is None:
        kind = "of version 1" if description.fmiVersion == "1.0" else "not for co-simulation"
        raise ValueError(f"{path} is {kind}. Export it as FMI 2 or 3, for co-simulation")
    if fmpy.platform not in (platforms := fmpy.supported_platforms(path)):
        raise ValueError(
            f"{path} has no binary for {fmpy.platform}, only {', '.join(platforms) or 'none'}. "
            "Export it for this platform, or build its sources with `fmpy compile`"
        )
    return description


def _named(options: dict[str, Any], option: str, variables: dict[str, Any]) -> list[Any]:
    names = [options[option]] if isinstance(options[option], str) else [*map(str, options[option])]
    if not names and option != "parameters":
        raise ValueError(f"{option}: name the FMU's variables. {suggestion('', variables)}")
    for name in names:
        if name not in variables:
            cure = suggestion(name, variables) if variables else "It has none of that kind"
            raise ValueError(f"{option}: the FMU has no such variable {excerpt(name)}. {cure}")
    return [variables[name] for name in names]


def _has_start_value(variable: Any) -> bool:
    return variable.start is not None and variable.variability != "constant"


def _size(variable: Any) -> int:
    """In version 3, it may be an array."""
    return int(math.prod(variable.shape or ()))


def _shares(variables: list[Any], values: Sequence[float]) -> list[tuple[Any, Sequence[float]]]:
    rest = iter(values)
    return [(variable, [next(rest) for _ in range(_size(variable))]) for variable in variables]
