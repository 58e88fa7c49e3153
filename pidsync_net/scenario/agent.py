"""The [agent] table, made into a plant."""

import keyword
import re
import unicodedata
from dataclasses import replace

from pidsync_net.codegen.expression import FUNCTIONS, parse
from pidsync_net.control.dynamics import state_names
from pidsync_net.control.models.affine import affine_plant
from pidsync_net.control.models.builtin import MODELS
from pidsync_net.control.models.companion import companion_plant
from pidsync_net.control.models.linear import linear_plant
from pidsync_net.control.models.lipschitz import Lipschitz, of_linear_plant, over_region
from pidsync_net.control.models.plant import Plant
from pidsync_net.errors import InputError, located, suggestion
from pidsync_net.scenario.schema import AgentTable, Settings


def resolve_plant(settings: Settings, notices: list[str]) -> Plant:
    agent = settings.agent
    if agent.model is not None:
        agent = _built_in(agent.model, agent.params)
    params = {_param_name(name): value for name, value in agent.params.items()}
    if agent.A is not None or agent.b is not None:
        return _linear(agent, params)
    if agent.order is not None or agent.f is not None:
        return _companion(agent, params)
    if agent.drift is not None or agent.input is not None:
        return _affine(agent, params, settings.timeouts.symbolic, notices)
    raise InputError(
        'agent: the plant is missing. Under [agent], give model = "van_der_pol", '
        "or order and f, or A and b, or drift and input."
    )


def resolve_lipschitz(settings: Settings, plant: Plant) -> Lipschitz | None:
    given, region = settings.agent.lipschitz, settings.agent.region
    found = None
    with located("agent.region"):
        if region is not None and (len(region) != plant.order or any(a > b for a, b in region)):
            raise InputError(f"give {plant.order} pairs [low, high], one for each state.")
        if plant.coefficients is not None:
            found = of_linear_plant(plant.coefficients)
        elif region is not None:
            found = over_region(plant, region, settings.duration, settings.timeouts.symbolic)
    if given is None:
        return found
    if found is None:
        return Lipschitz(given, (0.0,) * plant.order, given, "given")
    return replace(found, w=given, source="given")


def _built_in(name: str, params: dict[str, float]) -> AgentTable:
    if name not in MODELS:
        raise InputError(f"agent.model: there is no model '{name}'. {suggestion(name, MODELS)}")
    defaults = MODELS[name].get("params", {})
    for param in params:
        if param not in defaults:
            cure = suggestion(param, defaults) if defaults else "It has none, so remove it."
            raise InputError(f"agent.params.{param}: {name} has no such parameter. {cure}")
    return AgentTable.model_validate({**MODELS[name], "params": defaults | params})


def _param_name(written: str) -> str:
    # Python's parser normalizes names in this way, so µ and μ are one.
    name = unicodedata.normalize("NFKC", written)
    is_taken = keyword.iskeyword(name) or name in FUNCTIONS or re.fullmatch(r"t|x\d+", name)
    if is_taken or not name.isidentifier():
        raise InputError(
            f"agent.params.{written}: this name is reserved, or is not a single word. "
            "Choose another, such as k1."
        )
    return name


def _linear(agent: AgentTable, params: dict[str, float]) -> Plant:
    if agent.A is None or agent.b is None:
        raise InputError("agent: a linear plant needs both A and b. Add the missing one.")
    order = len(agent.A)
    if any(len(row) != order for row in agent.A):
        raise InputError(f"agent.A: it is not square. Give each of its rows {order} entries.")
    if len(agent.b) != order:
        raise InputError(f"agent.b: it has {len(agent.b)} entries. Give {order}, one per row of A.")
    with located("agent.b"):
        return linear_plant(agent.A, agent.b, params)


def _companion(agent: AgentTable, params: dict[str, float]) -> Plant:
    if agent.order is None or agent.f is None:
        raise InputError("agent: companion form needs both order and f. Add the missing one.")
    names = ["t", *state_names(agent.order), *params]
    with located("agent.f"):
        parse(agent.f, names)
    with located("agent.g"):
        if parse(agent.g, names) == 0.0:
            raise InputError("an input gain of zero leaves no control. Give one that is never 0.")
    return companion_plant(agent.order, agent.f, agent.g, params)


def _affine(
    agent: AgentTable, params: dict[str, float], seconds: float, notices: list[str]
) -> Plant:
    if agent.drift is None or agent.input is None or len(agent.drift) != len(agent.input):
        raise InputError("agent: give both drift and input, each with one expression per state.")
    names = [*state_names(len(agent.drift)), *params]
    texts = {f"drift[{k}]": text for k, text in enumerate(agent.drift)}
    texts |= {f"input[{k}]": text for k, text in enumerate(agent.input)}
    for key, text in (texts | {"output": agent.output or "0"}).items():
        with located(f"agent.{key}"):
            parse(text, names)
    with located("agent"):
        return affine_plant(agent.drift, agent.input, agent.output, params, seconds, notices)
