"""Control-affine plants x' = drift(x) + input(x)·u."""

from pidsync_net.control.dynamics import PlantSpec
from pidsync_net.control.models.companion import with_linearity_found
from pidsync_net.control.models.plant import Plant
from pidsync_net.control.models.worker import ask
from pidsync_net.errors import InputError, excerpt


def affine_plant(
    drift: list[str],
    push: list[str],
    output: str | None,
    params: dict[str, float],
    seconds: float,
    notices: list[str],
) -> Plant:
    found = ask("to_companion_form", seconds, drift, push, output, params)
    spec = PlantSpec(
        drift=drift, input=push, transform=found["transform"], gain=found["gain"], params=params
    )
    plant = Plant(spec, found["f"])
    try:
        for text in (plant.f, spec["gain"], *spec["transform"]):
            plant.tree(text)
    except InputError:
        raise InputError(
            f"the transformation holds {excerpt(text)}, which is too long or not smooth. Theorem 3 "
            "needs a smooth plant: replace abs, sign, min and max, or write it in companion form."
        ) from None
    if found["singular_where"] is not None:
        notices.append(
            f"Theorem 3's rank condition fails wherever {excerpt(found['singular_where'], 120)} "
            "is zero. The agents must stay away from such states."
        )
    return with_linearity_found(plant)
