"""An agent's external plant: loading it, exchanging with it, and always stopping it."""

import importlib
import math
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from pidsync_net.engine.spec import AgentSpec, CommonSpec, ExternalSpec
from pidsync_net.engine.tables import Network
from pidsync_net.engine.tick import Tick
from pidsync_net.errors import InputError, PidsyncError
from pidsync_net.plants import PlantSetup
from pidsync_net.runtime.transport.wire import Credentials

SHIPPED = ("pidsync_net.plants.mujoco:Body", "pidsync_net.plants.datagram:Device")
_FIRST_STATE_TIMEOUTS = 5


def require_allowed(agents: Sequence[AgentSpec], allowed: Collection[str], place: str) -> None:
    for agent in agents:
        if agent["external"] and (name := agent["external"]["name"]) not in allowed:
            raise InputError(
                f"agent {agent['name']} needs the plant {name}, which is not allowed on {place}. A "
                f"plant is code: if you trust it, add --allow-plant {name} to the command that "
                "starts this host, or allow_plants to its entry in the hosts file."
            )


class External:
    """Every call to the plant goes through `_call`, so that a watchdog can see one hang."""

    def __init__(
        self,
        agent: AgentSpec,
        spec: ExternalSpec,
        common: CommonSpec,
        net: Network,
        credentials: Credentials,
    ) -> None:
        # Checked again here, since the spec has come over the wire and the credentials have not.
        require_allowed([agent], credentials["plants"], "its host")
        self._name, self._timeout, self._net = spec["name"], spec["timeout"], net
        self._stop_lock, self._is_stopped = threading.Lock(), False
        self._called_at = self._missing_since = math.inf
        self._ahead, self._is_paced = spec["look_ahead"], credentials["paced"]
        self._read_at, self._axes = -math.inf, common["axes"]
        sys.path += credentials["plant_folders"]
        initial = self._shifted(net.state[0], -self._ahead)
        setup = PlantSetup(
            agent["name"],
            common["order"],
            common["axes"],
            net.period,
            self._timeout,
            initial,
            spec["options"],
        )
        module, _, kind = self._name.partition(":")
        self._plant = self._call(
            "loading", lambda: getattr(importlib.import_module(module), kind)(setup)
        )
        threading.Thread(target=self._watch, daemon=True).start()

    def in_place_of_model(self, model: Tick) -> Tick:
        """The same tick, which reads this plant first and gives it the inputs last.

        In real time it gets none that rest on a state from more than a period ago.
        """

        def publish(net: Network, agents: range, tick: int) -> None:
            self._read()
            model.publish(net, agents, tick)

        def advance(net: Network, agents: range, tick: int) -> None:
            if not self._is_paced or time.monotonic() - self._read_at < net.period:
                self._apply(list(model.command(net, tick)))

        return model._replace(publish=publish, advance=advance)

    def wait_for_state(self, keep_alive: Callable[[], None]) -> None:
        deadline = time.monotonic() + _FIRST_STATE_TIMEOUTS * self._timeout
        while not self._take_state():
            if time.monotonic() > deadline:
                raise PidsyncError(
                    f"its plant {self._name} gave no first state. Check that it runs."
                )
            keep_alive()
            time.sleep(0.01)

    def _read(self) -> None:
        """With no new state, the last one is used until it is stale."""
        now = time.monotonic()
        self._missing_since = math.inf if self._take_state() else min(self._missing_since, now)
        if now - self._missing_since > self._timeout:
            raise self._stale()

    def _apply(self, inputs: list[float]) -> None:
        if not all(map(math.isfinite, inputs)):
            raise PidsyncError("its input is no number, and was not applied.")
        self._call("apply", lambda: self._plant.apply(inputs))

    def stop(self) -> None:
        with self._stop_lock:
            was_stopped, self._is_stopped = self._is_stopped, True
            if not was_stopped:
                try:
                    self._plant.stop()
                except Exception as error:
                    print(f"The plant {self._name} failed to stop: {error!r}", file=sys.stderr)

    def _take_state(self) -> bool:
        def read() -> list[float] | None:
            state = self._plant.read()
            return None if state is None else [float(value) for value in state]

        if (state := self._call("read", read)) is None:
            return False
        if self._net.estimate and len(state) == self._axes:
            positions, state = state, list(self._net.estimate[0])
            state[:: len(state) // self._axes] = positions
        if len(state) != (width := len(self._net.state[0])):
            raise PidsyncError(
                f"its plant {self._name} gave {len(state)} numbers as its state. It must give "
                f"{width}, in one flat list."
            )
        self._net.state[0] = tuple(self._shifted(state, self._ahead))
        self._read_at = time.monotonic()
        return True

    def _shifted(self, state: Sequence[float], distance: float) -> list[float]:
        """A wheeled robot's pose, moved along its heading between the axle and the point."""
        if not distance:
            return list(state)
        x, y, heading = state
        return [x + distance * math.cos(heading), y + distance * math.sin(heading), heading]

    def _call(self, what: str, call: Callable[[], Any]) -> Any:
        if self._is_stopped:
            raise self._stale()
        self._called_at = time.monotonic()
        try:
            return call()
        except Exception as error:
            raise PidsyncError(
                f"its plant {self._name} failed in {what}: {type(error).__name__}: {error}."
            ) from None
        finally:
            self._called_at = math.inf

    def _stale(self) -> PidsyncError:
        return PidsyncError(
            f"the state of its plant {self._name} was stale for {self._timeout:g} s, so the plant "
            "was stopped. Check the device, or raise plant_timeout."
        )

    def _watch(self) -> None:
        while not self._is_stopped:
            time.sleep(min(0.05, self._timeout / 4))
            if time.monotonic() - self._called_at > self._timeout:
                self.stop()
