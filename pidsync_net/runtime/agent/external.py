"""An agent's external plant: loading it, exchanging with it, and always stopping it."""

import importlib
import math
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from pidsync_net.engine.halt import STATE_LIMIT
from pidsync_net.engine.spec import AgentSpec, CommonSpec, ExternalSpec
from pidsync_net.engine.tables import Network
from pidsync_net.engine.tick import Tick
from pidsync_net.errors import InputError, PidsyncError
from pidsync_net.plants import PlantSetup
from pidsync_net.runtime.transport.wire import Credentials

# An FMU is code that the scenario names, so its plant is not among these.
SHIPPED = tuple(f"pidsync_net.plants.{x}" for x in ("mujoco:Body", "datagram:Device", "ros2:Base"))
_FIRST_STATE_TIMEOUTS, _LEAST_FIRST_STATE_SECONDS = 5, 5.0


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
        is_check: bool = False,
    ) -> None:
        # Checked again here, since the spec has come over the wire and the credentials have not.
        require_allowed([agent], credentials["plants"], "its host")
        self._name, self._timeout, self._net = spec["name"], spec["timeout"], net
        self._stop_lock, self._is_stopped = threading.Lock(), False
        self._called_at = self._missing_since = math.inf
        self._ahead, self._is_paced = spec["look_ahead"], credentials["paced"]
        self._read_at, self._axes = -math.inf, common["axes"]
        sys.path += credentials["plant_folders"]
        initial = self.as_the_plant_has_it(net.state[0])
        setup = PlantSetup(
            agent["name"],
            common["order"],
            common["axes"],
            net.period,
            self._timeout,
            initial,
            spec["options"],
            has_observer=bool(net.estimate),
            folders=credentials["plant_folders"],
            is_check=is_check,
            inputs=len(net.inputs[0]),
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
            self.read()
            model.publish(net, agents, tick)

        def advance(net: Network, agents: range, tick: int) -> None:
            if not self._is_paced or time.monotonic() - self._read_at < net.period:
                self._apply(list(model.command(net, tick)))

        return model._replace(publish=publish, advance=advance)

    def wait_for_state(self, keep_alive: Callable[[], None]) -> None:
        seconds = max(_FIRST_STATE_TIMEOUTS * self._timeout, _LEAST_FIRST_STATE_SECONDS)
        deadline = time.monotonic() + seconds
        while not self._take_state():
            if time.monotonic() > deadline:
                why = self._ask("explain_silence") or "Check that it runs."
                raise PidsyncError(f"its plant {self._name} was not ready in {seconds:g} s. {why}")
            keep_alive()
            time.sleep(0.01)

    def read(self) -> bool:
        """Whether there was a new state. If not, the last one is used until it is stale."""
        now, is_new = time.monotonic(), self._take_state()
        self._missing_since = math.inf if is_new else min(self._missing_since, now)
        if now - self._missing_since > self._timeout:
            raise self._stale(self._ask("explain_silence"))
        return is_new

    def age(self) -> float | None:
        """Of the last state when it was read, if the plant knows."""
        return None if (age := self._ask("age")) is None else float(age)

    def as_the_plant_has_it(self, state: Sequence[float]) -> list[float]:
        return self._shifted(state, -self._ahead)

    def _ask(self, method: str) -> Any:
        """A plant need not have these."""
        return self._call(method, getattr(self._plant, method, lambda: None))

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
            return None if state is None else [*map(_finite, map(float, state))]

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
            is_plain = type(error) is ValueError or isinstance(error, PidsyncError)
            text = str(error) if is_plain else f"{type(error).__name__}: {error}"
            text += "." * (not isinstance(error, PidsyncError) and not text.endswith("."))
            raise PidsyncError(f"its plant {self._name} failed in {what}: {text}") from None
        finally:
            self._called_at = math.inf

    def _stale(self, why: str | None = None) -> PidsyncError:
        return PidsyncError(
            f"the state of its plant {self._name} was stale for {self._timeout:g} s, so the plant "
            f"was stopped. {why or 'Check the device, or raise plant_timeout.'}"
        )

    def _watch(self) -> None:
        while not self._is_stopped:
            time.sleep(min(0.05, self._timeout / 4))
            if time.monotonic() - self._called_at > self._timeout:
                self.stop()


def _finite(value: float) -> float:
    """Beyond the limit, it halts its agent, and yet leaves the neighbours' inputs numbers."""
    return value if math.isfinite(value) else 2 * STATE_LIMIT
