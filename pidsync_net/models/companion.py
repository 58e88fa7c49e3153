"""Plants that are already in companion form: x1' = x2, ..., xn' = f + g·u."""

from pidsync_net.core.spec import PlantSpec
from pidsync_net.models.codegen import state_names


def companion_plant(order: int, f: str, g: str, params: dict[str, float]) -> PlantSpec:
    states = state_names(order)
    return PlantSpec(
        drift=[*states[1:], f],
        input=["0"] * (order - 1) + [g],
        transform=states,
        gain=g,
        params=params,
    )
