"""An agent's part in `pidsync doctor SCENARIO`: it watches its plant, and gives it no input."""

from statistics import fmean
from time import monotonic, sleep
from typing import Any

from pidsync_net.engine.tables import Network
from pidsync_net.errors import PidsyncError
from pidsync_net.runtime.agent.external import External
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient
from pidsync_net.runtime.transport.wire import Message

_SECONDS, _POLL = 2.0, 0.001


def check_plant(spec: Message, net: Network, client: CoordinatorClient) -> dict[str, Any] | None:
    """None without an external plant."""
    own, start, plant = spec["agent"], net.state[0], None
    if not own["external"]:
        return None
    found: dict[str, Any] = {"expected": list(start)}
    try:
        plant = External(own, own["external"], spec["common"], net, client.credentials, True)
        found["expected"] = plant.as_the_plant_has_it(start)
        plant.wait_for_state(client.keep_alive)
        found |= _watch(plant, client, max(_SECONDS, 1.1 * own["external"]["timeout"]))
        found["state"] = plant.as_the_plant_has_it(net.state[0])
    except PidsyncError as error:
        found["problem"] = str(error)
    finally:
        if plant:
            plant.stop()
    return found


def _watch(plant: External, client: CoordinatorClient, seconds: float) -> dict[str, float | None]:
    """States a second, or None if there is one whenever it is asked; and their mean age."""
    began = monotonic()
    born, ages, count = began - (plant.age() or 0.0), list[float](), 0
    while (now := monotonic()) < began + seconds:
        if plant.read():
            born, count = now - (plant.age() or 0.0), count + 1
        ages.append(now - born)
        client.keep_alive()
        sleep(_POLL)
    return {"rate": None if count == len(ages) else count / seconds, "age": fmean(ages)}
