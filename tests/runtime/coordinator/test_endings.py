"""However a run ends, it leaves no process and a readable recording, and says why."""

import os
import resource
import signal

import pytest
from helpers import (
    assert_gaps_are_listed,
    invoke,
    launch,
    manual,
    pidsync,
    samples_file,
    strict_json,
    write_scenario,
)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt(live_run, number):
    run = live_run()
    os.killpg(run.command.pid, number)
    run.wait_until_gone()
    code, summary = run.result()
    assert (code, summary["status"], summary["verdict"]) == (130, "interrupted", None)
    assert run.samples() == summary["ticks"] + 1 > 1
    assert_gaps_are_listed(run.folder)


def test_a_killed_coordinator(live_run):
    run = live_run()
    run.command.kill()
    run.wait_until_gone()
    assert run.result() == (-signal.SIGKILL, None)
    assert pidsync("export", run.folder, "cut.csv")["rows"] >= 4 * 256
    summary = assert_gaps_are_listed(run.folder)
    assert (summary["status"], summary["reason"]) == ("failed", "the coordinator was killed.")


@pytest.mark.parametrize(
    ("number", "words"), [(signal.SIGKILL, "was killed by SIGKILL"), (signal.SIGTERM, "")]
)
def test_a_killed_agent_is_named(live_run, number, words):
    run = live_run()
    run.agents["3"].send_signal(number)
    run.wait_until_gone()
    code, summary = run.result()
    assert code == 1
    assert summary["reason"].startswith(f"agent 3 {words}")
    assert run.samples() == summary["ticks"] + 1 > 1
    assert_gaps_are_listed(run.folder)


@pytest.mark.parametrize("role", ["host", "monitor"])
def test_a_killed_helper_is_named(live_run, role):
    run = live_run()
    run.child(role).kill()
    code, summary = run.result()
    run.wait_until_gone()
    assert code == 1
    assert f"{role} " in summary["reason"]
    assert "SIGKILL" in summary["reason"]
    assert_gaps_are_listed(run.folder)
    assert run.samples() > 1


def test_a_frozen_agent_is_named_and_removed(live_run):
    run = live_run(timeouts={"silence": 2})
    run.agents["2"].suspend()
    code, summary = run.result()
    run.wait_until_gone()
    assert code == 1
    assert "agent 2 was silent for 2 s" in summary["reason"]


def test_what_the_healthy_agents_did_after_one_froze_is_kept(live_run):
    run = live_run(clock="realtime", period="20ms", timeouts={"silence": 3})
    run.agents["2"].suspend()
    code, summary = run.result()
    (gap,) = (each for each in assert_gaps_are_listed(run.folder)["gaps"] if each["agent"] == "2")
    assert (code, summary["diagnosis"], summary["lost_agents"]) == (1, "lost_agents", ["2"])
    assert gap["to"] - gap["from"] > 1.9
    assert {(x["from"], x["to"]) for x in summary["silent_links"]} >= {("2", "1"), ("2", "3")}


def test_a_frozen_agent_does_not_outlive_a_killed_coordinator(live_run):
    run = live_run()
    run.agents["2"].suspend()
    run.command.kill()
    run.wait_until_gone()
    assert run.samples() > 1


@pytest.mark.parametrize("delay", [0, "50ms"])
def test_a_diverging_network_ends_as_diverged_at_the_same_tick_in_both_engines(delay):
    name = write_scenario(duration=100, control=manual(-40, -3), link={"delay": delay})
    real, simulated = pidsync("run", name), pidsync("simulate", name)
    assert (real["verdict"], real["free"]) == ("diverged", False)
    assert real["final_error"] > 1e10
    assert real["reason"] == simulated["reason"]
    assert samples_file(real) == samples_file(simulated)


def test_a_state_that_is_no_number_gives_valid_json():
    summary = pidsync("run", write_scenario(agent={"order": 2, "f": "log(0.001 - t)"}))
    assert (summary["verdict"], summary["ticks"]) == ("diverged", 0)


@pytest.mark.parametrize("engine", ["run", "simulate"])
@pytest.mark.parametrize(("start", "time"), [(-0.505, "0.51"), (0, "0")])
def test_a_vanishing_input_gain_names_the_agent_and_the_time(engine, start, time):
    name = write_scenario(
        network={"topology": "path:3"},
        agent={"order": 1, "f": "1", "g": "x1"},
        initial={"states": {"1": [1], "2": [start], "3": [-1]}},
        control={"method": "uncoupled"},
    )
    result = invoke(engine, name)
    assert result.exit_code == 1
    assert f"the input gain of agent 2 reached zero at t = {time} s" in result.stderr


@pytest.mark.parametrize("engine", ["run", "simulate"])
def test_a_recording_that_cannot_grow_gives_an_error_and_stays_readable(engine):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    name = write_scenario(duration=300)
    command = launch(engine, name, "--json", "--out", "r", preexec_fn=limit_files)
    output, errors = command.communicate(timeout=120)
    assert command.returncode == 1
    assert "Traceback" not in errors
    assert "samples.arrows: cannot be written" in strict_json(output)["reason"]
    assert pidsync("export", "r", "r.csv")["rows"] >= 4 * 256
