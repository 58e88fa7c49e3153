"""Agents on one machine talk over Unix sockets, in a folder that never outlives them for long."""

import signal
import stat
import tempfile
from pathlib import Path

import psutil
import pytest
from helpers import pidsync, samples_file, wait_until, write_scenario

from pidsync_net.runtime.transport.ipc_folder import remove_abandoned_ipc_folders


@pytest.fixture
def temporary(monkeypatch):
    """Short, as a socket's path must be."""
    with tempfile.TemporaryDirectory() as name:
        monkeypatch.setenv("TMPDIR", name)
        monkeypatch.setattr(tempfile, "tempdir", name)
        yield Path(name)


def listens_on_tcp(agent):
    return any(each.status == psutil.CONN_LISTEN for each in agent.net_connections("tcp"))


def test_the_sockets_are_in_a_folder_for_the_owner_alone(live_run, temporary):
    run = live_run()
    folders = list(temporary.iterdir())
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in folders] == [0o700] * 2
    # One for each agent, and one for commands.
    assert [path.is_socket() for path in temporary.glob("*/*")] == [True] * 5
    assert not any(map(listens_on_tcp, run.agents.values()))
    remove_abandoned_ipc_folders()
    assert all(folder.exists() for folder in folders)


def test_a_finished_run_leaves_nothing(temporary):
    pidsync("run", write_scenario())
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize(
    ("victims", "number"),
    [
        ("coordinator", signal.SIGINT),
        ("coordinator", signal.SIGHUP),
        ("coordinator", signal.SIGKILL),
        ("host", signal.SIGKILL),
        ("forks", signal.SIGKILL),
        ("agent", signal.SIGKILL),
        ("host forks", signal.SIGKILL),
        ("coordinator host", signal.SIGKILL),
        ("coordinator forks", signal.SIGKILL),
        ("coordinator host forks", signal.SIGKILL),
    ],
)
def test_nor_does_one_that_is_ended(live_run, temporary, victims, number):
    run = live_run()
    host, agent = run.child("host"), run.agents["1"]
    processes = {
        "coordinator": run.family[0],
        "host": host,
        "forks": agent.parent(),
        "agent": agent,
    }
    for name in victims.split():
        processes[name].send_signal(number)
    run.wait_until_gone(10)
    assert list(temporary.iterdir()) == []


def test_after_all_were_killed_at_once_the_next_run_clears_up(live_run, temporary):
    run = live_run()
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in run.family:
            action(process)
    run.wait_until_gone()
    assert wait_until(lambda: list(temporary.iterdir()))
    pidsync("run", write_scenario())
    assert list(temporary.iterdir()) == []


@pytest.mark.parametrize("name", ["long" * 30, "caf\udce9"], ids=["too long", "not UTF-8"])
def test_where_the_path_will_not_do_they_use_loopback(live_run, temporary, monkeypatch, name):
    (temporary / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary / name))
    assert all(map(listens_on_tcp, live_run().agents.values()))
    path = write_scenario()
    assert samples_file(pidsync("run", path)) == samples_file(pidsync("simulate", path))
