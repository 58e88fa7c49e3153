"""HELICS: a forked value federate per agent, around one broker."""

import random
from multiprocessing.connection import Connection
from typing import Any

import helics as h

from benchmarks.peers.forked import fork_agents, race
from benchmarks.peers.work import read_job, tick

CORE = "zmq"  # Its default. The tcp and zmq_ss cores are no faster.


def agent(job: dict[str, Any], index: int, pipe: Connection) -> None:
    count, info = len(job["initial"]), h.helicsCreateFederateInfo()
    h.helicsFederateInfoSetCoreTypeFromString(info, CORE)
    h.helicsFederateInfoSetCoreInitString(
        info, f"--federates=1 --local --timeout=120s {pipe.recv()}"
    )
    h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = h.helicsCreateValueFederate(f"agent{index}", info)
    own = h.helicsFederateRegisterGlobalPublication(
        federate, f"x{index}", h.HELICS_DATA_TYPE_VECTOR
    )
    left, right = (
        h.helicsFederateRegisterSubscription(federate, f"x{(index + k) % count}") for k in (-1, 1)
    )
    h.helicsFederateEnterExecutingMode(federate)
    pipe.send("ready")
    pipe.recv()
    x, v = job["initial"][index]
    for stamp in range(job["ticks"]):
        h.helicsPublicationPublishVector(own, [x, v])
        h.helicsFederateRequestTime(federate, stamp + 1)
        x, v = tick(x, v, h.helicsInputGetVector(left), h.helicsInputGetVector(right))
    pipe.send((x, v))
    h.helicsFederateDisconnect(federate)


if __name__ == "__main__":
    pipes = fork_agents(agent, read_job())  # Before the broker starts its threads.
    # Its cores take the ports above this one, so it must lie below those that the system hands out.
    port = random.randrange(15_000, 30_000)
    broker = h.helicsCreateBroker(CORE, "", f"--federates={len(pipes)} --local --port={port}")
    for pipe in pipes:
        pipe.send(f"--broker=127.0.0.1 --brokerport={port}")
    race(pipes)
    h.helicsBrokerWaitForDisconnect(broker, 10_000)
