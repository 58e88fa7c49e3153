import contextlib
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import LAUNCH, invoke, manual, pidsync, recorded, simulated, wait_until, write_scenario
from live import ctl, hold, stopped

PLANT = '''
import threading
from pathlib import Path
from pidsync_net.plants import ExternalPlant

Path("imported").touch()


class Cart(ExternalPlant):
    """A double integrator that notes its stop, and misbehaves on request at its 300th tick."""

    def __init__(self, setup):
        super().__init__(setup)
        (self.x, self.v), self.ticks = setup.initial, 0

    def does(self, fault):
        return self.ticks >= 300 and self.setup.options.get("fault") == fault

    def read(self):
        if self.does("hang"):
            threading.Event().wait()
        return None if self.does("stale") else [self.x] if self.does("short") else [self.x, self.v]

    def apply(self, inputs):
        if self.does("raise"):
            raise RuntimeError("motor fault")
        h, self.ticks = self.setup.period, self.ticks + 1
        self.x, self.v = self.x + h * self.v + h * h / 2 * inputs[0], self.v + h * inputs[0]

    def stop(self):
        with open(f"stopped-{self.setup.agent}", "a") as file:
            file.write("stop")
'''
ALLOW = "--allow-plant=carts:Cart"


@pytest.fixture(autouse=True)
def _carts(_work_in_a_scratch_folder):
    Path("carts.py").write_text(PLANT)


def carts(fault=None):
    """Agents 1 to 3 are external, and agent 4 is simulated."""
    faulty = [{"agents": [2], "plant_options": {"fault": fault}}] if fault else []
    return {
        "model": "double_integrator",
        "override": [{"agents": [1, 2, 3], "plant": "carts:Cart"}, *faulty],
    }


def stops():
    return {path.name[-1]: path.read_text() for path in Path().glob("stopped-*")}


EACH_ONCE = dict.fromkeys("123", "stop")


def test_real_and_simulated_agents_mix_with_the_same_gains_and_recording():
    tables = {"link": {"loss": 0.2}, "disturbance": [{"agent": 1, "value": 2}]}
    summary = pidsync("run", write_scenario(agent=carts(), **tables), ALLOW)
    np.testing.assert_allclose(
        recorded(summary["out"]).states, simulated(**tables).states, atol=1e-12
    )
    assert stops() == EACH_ONCE


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise", "failed in apply: RuntimeError: motor fault"),
        ("stale", "was stale for 1 s"),
        ("short", "gave 1 numbers"),
        ("hang", "was silent"),
    ],
)
def test_a_faulty_plant_is_named_and_every_plant_is_stopped(fault, cause):
    name = write_scenario(duration=100_000, agent=carts(fault), timeouts={"silence": 4})
    reason = pidsync("run", name, ALLOW, exit_code=1)["reason"]
    assert reason.startswith("agent 2 ")
    assert cause in reason
    assert stops() == EACH_ONCE


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
@pytest.mark.parametrize(
    ("victim", "number"),
    [("coordinator", signal.SIGKILL), ("coordinator", signal.SIGINT), ("host", signal.SIGKILL)],
)
def test_every_plant_is_stopped_however_the_run_ends(live_run, clock, victim, number):
    run = live_run(ALLOW, agent=carts(), clock=clock)
    (run.family[0] if victim == "coordinator" else run.child(victim)).send_signal(number)
    run.wait_until_gone()
    assert stops() == EACH_ONCE


def test_a_plant_may_give_only_positions_and_gets_late_inputs_late():
    only = "class Blind(Cart):\n def read(self): return [self.x]"
    Path("carts.py").write_text(f"{PLANT}\n{only}")
    agent = {"model": "double_integrator", "measure": "position", "input_delay": 0.03}
    name = write_scenario(agent=agent | {"plant": "carts:Blind"})
    positions = recorded(pidsync("run", name, "--allow-plant=carts:Blind")["out"]).states[..., 0]
    np.testing.assert_allclose(positions, simulated(agent=agent).states[..., 0], atol=1e-12)


def test_after_a_pause_a_plant_gets_no_old_inputs(live_run):
    Path("carts.py").write_text(
        f"{PLANT}\nimport time\nclass Logged(Cart):\n"
        "    def apply(self, inputs): print(time.monotonic(), file=open('applied', 'a'))"
    )
    agent = {"model": "double_integrator", "override": [{"agents": [2], "plant": "carts:Logged"}]}
    keys = {"clock": "realtime", "period": 0.05, "duration": 6}
    run = live_run("--allow-plant=carts:Logged", agent=agent, **keys)
    run.agents["2"].suspend()
    hold(0.8)
    run.agents["2"].resume()
    assert run.result()[0] == 0
    times = np.loadtxt("applied")
    assert np.diff(times).max() > 0.7
    # Each input lies within its own tick, so any three span more than a period.
    assert (times[2:] - times[:-2]).min() > 0.04


def test_every_plant_is_stopped_as_systemd_ends_a_killed_hosts_unit(live_run):
    assert "\nKillMode=control-group\n" in (LAUNCH / "pidsync-host.service").read_text()
    run = live_run(ALLOW, agent=carts(), clock="realtime")
    host = run.child("host")
    others = host.children(recursive=True)
    host.kill()
    for process in others:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
    run.wait_until_gone()
    assert stops() == EACH_ONCE


@pytest.mark.parametrize(("start", "exit_code"), [(4, 1), (60, 0)])
def test_a_plant_that_is_slow_to_load_is_waited_for_or_named(start, exit_code):
    slow = "class Slow(Cart):\n def __new__(cls, _): threading.Event().wait(6); return Cart(_)"
    Path("carts.py").write_text(f"{PLANT}\n{slow}")
    agent = {"model": "double_integrator", "override": [{"agents": [2], "plant": "carts:Slow"}]}
    name = write_scenario(agent=agent, timeouts={"start": start, "link": 3})
    reason = pidsync("run", name, "--allow-plant=carts:Slow", exit_code=exit_code)["reason"]
    if exit_code:
        assert "the plant of agent 2 (carts:Slow) is still loading" in reason
        assert "firewall" not in reason


def test_plants_are_stopped_before_a_killed_host_is_replaced(live_run):
    run = live_run(ALLOW, agent=carts(), on_agent_loss="restart")
    run.child("host").kill()
    run.wait_for("restarted")
    assert stops() == EACH_ONCE


def test_a_host_loads_only_what_its_own_operator_allowed(monkeypatch):
    name = write_scenario(agent=carts())
    Path("hosts.toml").write_text('[[host]]\nname = "a"\nlocal = true\n')
    assert (
        "not allowed on host a" in pidsync("run", name, "--hosts=hosts.toml", exit_code=1)["reason"]
    )
    # A coordinator that does not check gets no further.
    monkeypatch.setattr(
        "pidsync_net.runtime.coordinator.start_barrier.require_allowed", lambda *_: None
    )
    assert (
        "not allowed on its host"
        in pidsync("run", name, "--hosts=hosts.toml", exit_code=1)["reason"]
    )
    assert not Path("imported").exists()
    Path("hosts.toml").write_text(
        '[[host]]\nname = "a"\nlocal = true\nallow_plants = ["carts:Cart"]'
    )
    assert pidsync("run", name, "--hosts=hosts.toml")["status"] == "finished"


def test_a_plant_that_cannot_be_loaded_or_simulated_says_why():
    name = write_scenario(agent={"model": "double_integrator", "plant": "carts:Truck"})
    assert (
        "failed in loading"
        in pidsync("run", name, "--allow-plant=carts:Truck", exit_code=1)["reason"]
    )
    assert "Use `pidsync run`" in pidsync("simulate", name, exit_code=2)["reason"]
    assert "Use `pidsync run`" in pidsync("sweep", name, "--vary=seed=1,2", exit_code=2)["reason"]


def test_a_wheeled_plant_gets_speed_and_turn_rate_and_gives_its_pose():
    Path("wheels.py").write_text(
        "import cmath\nfrom pidsync_net.plants import ExternalPlant\n"
        "class Robot(ExternalPlant):\n"
        "    pose = None\n"
        "    def read(self): return self.pose or self.setup.initial\n"
        "    def stop(self): pass\n"
        "    def apply(self, inputs):\n"
        "        (x, y, a), (v, w) = self.read(), inputs\n"
        "        angles = (a + w * (k + 0.5) * 1e-4 for k in range(100))\n"
        "        step = sum(v * 1e-4 * cmath.exp(1j * angle) for angle in angles)\n"
        "        self.pose = x + step.real, y + step.imag, a + w * 0.01\n"
    )
    agent = {"model": "differential_drive"}
    name = write_scenario(agent=agent | {"plant": "wheels:Robot"}, control=manual(1))
    states = recorded(pidsync("run", name, "--allow-plant=wheels:Robot")["out"]).states
    np.testing.assert_allclose(states, simulated(agent=agent, control=manual(1)).states, atol=1e-6)


def test_the_doctor_reads_every_plant_and_moves_none():
    Path("carts.py").write_text(
        f"{PLANT}\nclass Shifted(Cart):\n"
        "    def read(self): return None if self.setup.agent == '3' else [self.x + 2, 0]\n"
        "    def apply(self, inputs): Path('moved').touch()\n"
        "    def age(self): return 0.3\n"
        "    def explain_silence(self): return 'Plug it in.'"
    )
    agent = carts() | {"override": [{"agents": [1, 2, 3], "plant": "carts:Shifted"}]}
    name, allow = write_scenario(agent=agent), "--allow-plant=carts:Shifted"
    assert "not allowed" in pidsync("doctor", name, exit_code=2)["reason"]
    shown = invoke("doctor", name, allow)
    assert shown.exit_code == 1 and shown.stdout.count("on demand  300 ms") == 2
    assert "Agent 2 stands 2 from the scenario's start" in shown.stderr
    assert "agent 3: its plant carts:Shifted was not ready in 5 s. Plug it in." in shown.stderr
    assert stops() == EACH_ONCE and not Path("moved").exists()
    assert "nothing to check" in pidsync("doctor", write_scenario(), exit_code=2)["reason"]
    assert "name a SCENARIO" in pidsync("doctor", exit_code=2)["reason"]


def test_a_hold_gives_a_plant_zero_input_and_a_stop_stops_it(live_run):
    Path("carts.py").write_text(
        f"{PLANT}\nclass Logged(Cart):\n"
        "    def apply(self, inputs): print(*inputs, file=open(self.setup.agent, 'a'))"
    )
    agent = carts() | {"override": [{"agents": [1, 2, 3], "plant": "carts:Logged"}]}
    run = live_run("--allow-plant=carts:Logged", agent=agent, clock="realtime", period=0.05)
    ctl(run, "hold")
    wait_until(lambda: not any(np.loadtxt(name, ndmin=1)[-1] for name in "123"))
    assert not stops()
    stopped(run)
    assert stops() == EACH_ONCE
