"""Control messages that are lost on the way, with real processes on loopback."""

import random

import pytest
from helpers import pidsync, samples_file, write_scenario

from pidsync_net.runtime.coordinator import registry


@pytest.mark.parametrize("seed", range(2))
def test_a_run_finishes_though_a_third_of_the_control_messages_are_lost(monkeypatch, seed):
    rng, send, waiting = random.Random(seed), registry._send, registry.wire.waiting_frames
    monkeypatch.setattr(registry, "_send", lambda *x: rng.random() < 0.33 or send(*x))
    monkeypatch.setattr(
        registry.wire, "waiting_frames", lambda x: (y for y in waiting(x) if rng.random() > 0.33)
    )
    name = write_scenario()
    assert samples_file(pidsync("run", name)) == samples_file(pidsync("simulate", name))
