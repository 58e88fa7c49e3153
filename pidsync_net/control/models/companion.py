"""Plants that are already in companion form: x1' = x2, ..., xn' = f + g·u."""

from dataclasses import replace

import numpy as np

from pidsync_net.codegen.expression import Call, Tree
from pidsync_net.control.dynamics import PlantSpec, state_names
from pidsync_net.control.models.plant import Plant


def companion_plant(order: int, f: str, g: str, params: dict[str, float]) -> Plant:
    states = state_names(order)
    spec = PlantSpec(
        drift=[*states[1:], f],
        input=["0"] * (order - 1) + [g],
        transform=states,
        gain=g,
        params=params,
    )
    return with_linearity_found(Plant(spec, f))


def with_linearity_found(plant: Plant) -> Plant:
    """The plant with its coefficients, if f and T are linear as written and g is constant."""
    params = plant.spec["params"]
    texts = [plant.f, *plant.spec["transform"]]
    if not _names(plant.tree(plant.spec["gain"])) <= set(params):
        return plant
    if not all(_is_linear(plant.tree(text), set(params)) for text in texts):
        return plant
    corners = np.vstack([np.eye(plant.order), np.zeros(plant.order)])
    *images, origin = plant.values(texts, 0.0, corners)
    slopes = np.array(images) - origin
    if not np.isfinite(slopes).all():
        return plant
    coefficients = np.linalg.solve(slopes[:, 1:], slopes[:, 0])
    return replace(plant, coefficients=tuple(coefficients.tolist()))


def _names(tree: Tree) -> set[str]:
    if isinstance(tree, Call):
        return set().union(*map(_names, tree.arguments))
    return {tree} if isinstance(tree, str) else set()


def _is_linear(tree: Tree, params: set[str]) -> bool:
    """Constant multiples of states, plus any function of time, which all agents share."""
    if not isinstance(tree, Call) or _names(tree) <= params | {"t"}:
        return True
    constant = [_names(argument) <= params for argument in tree.arguments]
    scales = (tree.name == "*" and any(constant)) or (tree.name == "/" and constant[1])
    return (scales or tree.name in ("+", "-", "negate")) and all(
        _is_linear(argument, params) for argument in tree.arguments
    )
