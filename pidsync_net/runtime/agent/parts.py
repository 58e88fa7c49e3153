"""What a clock needs in order to drive an agent."""

from collections.abc import Callable
from typing import NamedTuple

from pidsync_net.engine.tables import Network
from pidsync_net.engine.tick import Tick
from pidsync_net.runtime.agent.neighbours import Neighbours
from pidsync_net.runtime.agent.telemetry import Telemetry
from pidsync_net.runtime.transport.coordinator_client import CoordinatorClient

# An agent's tables hold only itself.
ITSELF = range(1)


class AgentParts(NamedTuple):
    """`housekeeping` is due every `report_ticks`, at each heartbeat, and during any long wait."""

    stages: Tick
    net: Network
    ticks: range
    neighbours: Neighbours
    telemetry: Telemetry
    client: CoordinatorClient
    report_ticks: int
    housekeeping: Callable[[], None]
