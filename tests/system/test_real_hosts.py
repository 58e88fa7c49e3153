"""Runs over ssh and mpirun, on hosts with networks of their own."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    COMMAND,
    launch,
    manual,
    pidsync,
    recorded,
    samples_file,
    strict_json,
    wait_until,
    write_scenario,
)
from lab import ADDRESSES, CLOCK_OFFSET
from live import THIRTY, hold, troubled

QUICK = {"silence": 4, "lease": 3}


def in_hub(lab, *arguments):
    command = launch(*arguments, "--json", prefix=lab.inside("hub"))
    output, errors = command.communicate(timeout=120)
    assert "Traceback" not in errors
    return strict_json(output)


def test_thirty_agents_over_ssh_give_the_same_bits_as_on_one_machine(lab):
    name = write_scenario(**THIRTY)
    summary = in_hub(lab, "run", name, lab.hosts_file())
    assert {x["address"]: len(x["agents"]) for x in summary["hosts"]} == dict.fromkeys(
        ADDRESSES.values(), 10
    )
    assert samples_file(summary) == samples_file(pidsync("run", name))


def test_real_delay_shows_in_the_sample_age_and_a_wrong_clock_does_not(lab, over_ssh):
    pins = {"a": {"agents": [1]}, "b": {"agents": [2]}, "c": {"agents": [3]}}
    with lab.delayed("b", 20):
        run = over_ssh(
            pins,
            clock="realtime",
            duration=9,
            realtime={"wait": 0.3},
            network={"topology": "ring:3"},
            control=manual(2, 1.5),
        )
        code, summary = run.result()
        lab.wait_until_clean()
    assert (code, summary["free"]) == (0, True)
    offsets = {host["name"]: host["clock_offset"] for host in summary["hosts"]}
    assert offsets == pytest.approx({"a": 0, "b": 0, "c": CLOCK_OFFSET}, abs=0.01)
    # The links are by receiver: 2→1, 3→1, 1→2, 3→2, 1→3, 2→3. A busy machine can only add age.
    ages = np.percentile(recorded(run.folder).ages[50:], 25, axis=0)
    assert (ages[[1, 4]] <= 1).all()
    assert set(ages[[0, 2, 3, 5]]) <= {2, 3}


@pytest.mark.parametrize("integral_order", [0, 1])
def test_restart_survives_each_fault_in_turn(lab, over_ssh, integral_order):
    pins = {"a": {"agents": [1, 2]}, "b": {"agents": [3, 4]}, "c": {"agents": [5, 6]}}
    run = over_ssh(
        pins, **troubled("realtime", integral_order, "restart", duration=32, timeouts=QUICK)
    )

    def restarts():
        return sum(event["event"] == "restarted" for event in run.events())

    run.agents["1"].kill()
    wait_until(lambda: restarts() == 1)
    lab.host_process("b").kill()
    run.agents["2"].suspend()
    hold(2)
    run.agents["2"].resume()
    wait_until(lambda: restarts() == 3)
    with lab.cut("c"):
        wait_until(lambda: not lab.ours("c"), 15)
        wait_until(
            lambda: any(
                event.get("host") == "c" and event["event"] == "host_lost" for event in run.events()
            )
        )
    code, summary = run.result()
    assert (code, summary["free"], summary["lost_agents"]) == (0, True, [])
    assert summary["restarts"] == dict.fromkeys("13456", 1)


@pytest.mark.parametrize("integral_order", [0, 1])
def test_continue_survives_a_killed_agent_and_a_killed_host(lab, over_ssh, integral_order):
    pins = {"a": {"agents": [1, 2]}, "b": {"agents": [3, 4]}, "c": {"agents": [5, 6]}}
    run = over_ssh(pins, **troubled("realtime", integral_order, "continue", duration=12))
    run.agents["2"].kill()
    lab.host_process("c").kill()
    code, summary = run.result()
    assert (code, summary["free"], summary["lost_agents"]) == (0, True, ["2", "5", "6"])


@pytest.mark.parametrize("clock", ["lockstep", "realtime"])
def test_a_short_cut_loses_nobody(lab, over_ssh, clock):
    run = over_ssh(**troubled(clock, 1, "abort"))
    with lab.cut("b"):
        hold(2)
    code, summary = run.result()
    assert (code, summary["free"], summary["gaps"]) == (0, True, [])
    if clock == "lockstep":
        assert samples_file(summary) == samples_file(
            pidsync("simulate", run.folder / "scenario.toml")
        )


def test_abort_names_a_host_whose_cable_is_cut_and_it_stops_by_itself(lab, over_ssh):
    run = over_ssh(timeouts=QUICK, network={"topology": "ring:6"})
    with lab.cut("b"):
        code, summary = run.result()
        wait_until(lambda: not lab.ours(), 10)
    assert code == 1
    assert summary["reason"].startswith("host b with agent(s)")
    assert run.samples() > 1
    lab.wait_until_clean(60)  # Its ssh session ends once TCP tries again.


def test_a_cut_between_two_hosts_does_not_hang_lockstep(lab, over_ssh):
    run = over_ssh(
        {"a": {"agents": [1]}, "b": {"agents": [2]}}, timeouts=QUICK, network={"topology": "ring:3"}
    )
    with lab.cut("a", "b"):
        code, summary = run.result()
    assert code == 1
    assert "no agent has moved" in summary["reason"]
    assert summary["diagnosis"] == "silent_links"
    assert {x["from"] + x["to"] for x in summary["silent_links"]} <= {"12", "21"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ending_the_coordinator_clears_every_host(lab, over_ssh, number):
    run = over_ssh(network={"topology": "ring:6"})
    for process in lab.ours():
        assert " ".join(process.cmdline()).endswith("-P -m pidsync_net.runtime.host")
    run.command.send_signal(number)
    lab.wait_until_clean(5)
    run.wait_until_gone()
    assert run.samples() > 1


def test_doctor_measures_round_trips_and_offsets(lab):
    with lab.delayed("b", 20):
        found = in_hub(lab, "doctor", lab.hosts_file())
        lab.wait_until_clean()
    trips = {link["from"] + link["to"]: link["round_trip"] for link in found["links"]}
    assert trips.keys() == {"ab", "ac", "ba", "bc", "ca", "cb"}
    assert all((seconds > 0.038) == ("b" in pair) for pair, seconds in trips.items())
    assert all(link["udp_round_trip"] > 0 for link in found["links"])
    assert found["hosts"][2]["clock_offset"] == pytest.approx(CLOCK_OFFSET, abs=0.01)


def test_doctor_names_every_host_that_does_not_start(lab):
    hosts = lab.hosts_file(a={"python": "/no/python"}, b={"ssh": "nobody@b"})
    first, second = in_hub(lab, "doctor", hosts)["reason"].split("\n")
    assert "host a" in first
    assert "Set `python`" in first
    assert "host b" in second
    assert "Permission denied" in second


def test_doctor_names_both_ends_of_a_blocked_link(lab):
    with lab.cut("a", "c"):
        reason = in_hub(lab, "doctor", lab.hosts_file(), "--timeout=4")["reason"]
    assert f"on host a cannot reach agent c on host c at {ADDRESSES['c']}:" in reason
    assert "host b" not in reason


def test_doctor_warns_of_a_firewall_that_stops_only_udp(lab):
    with lab.filtered("a", "meta l4proto udp drop", "c"):
        found = in_hub(lab, "doctor", lab.hosts_file())
    (warning,) = found["warnings"]
    assert found["status"] == "finished"
    assert "on host a cannot reach agent c on host c" in warning
    assert "for UDP too" in warning


def test_a_full_disk_gives_a_clear_error_and_a_readable_recording(lab):
    Path("disk").mkdir()
    write_scenario(duration=600)
    script = 'mount -t tmpfs -o size=300k none disk; "$@" run test.toml --out disk/r; echo $?; '
    script += "cp -r disk/r ."
    command = ["unshare", "--mount", "sh", "-c", script, "sh", *COMMAND]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.stdout.endswith("1\n")
    assert "No space left on device" in result.stderr
    assert "Traceback" not in result.stderr
    assert pidsync("export", "r", "r.csv")["rows"] >= 4 * 256
