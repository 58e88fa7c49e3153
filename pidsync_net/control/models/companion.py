"""Plants that are already in companion form: x1' = x2, ..., xn' = f + g·u."""

from dataclasses import replace

import numpy as np

from pidsync_net.codegen.expression import names_in
from pidsync_net.codegen.trees import is_linear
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
    params = set(plant.spec["params"])
    texts = [plant.f, *plant.spec["transform"]]

    def is_linear_in(constants: set[str]) -> bool:
        has_constant_gain = names_in(plant.tree(plant.spec["gain"])) <= constants
        return has_constant_gain and all(is_linear(plant.tree(x), constants) for x in texts)

    if not is_linear_in(params):
        return replace(plant, has_varying_coefficients=is_linear_in(params | {"t"}))
    corners = np.vstack([np.eye(plant.order), np.zeros(plant.order)])
    *images, origin = plant.values(texts, 0.0, corners)
    slopes = np.array(images) - origin
    if not np.isfinite(slopes).all():
        return plant
    coefficients = np.linalg.solve(slopes[:, 1:], slopes[:, 0])
    return replace(plant, coefficients=tuple(coefficients.tolist()))
