"""Two ends joined in memory, by a wire that drops, repeats, reorders, is cut and reconnects."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.delivery import Channel, Packet

STEP = 0.05


class Wire:
    def __init__(self, capacity=None):
        self.ends = [Channel(capacity=capacity), Channel(capacity=capacity)]
        self.sent, self.got, self.in_flight = ([[], []] for _ in range(3))
        self.now, self.carried = 0.0, 0

    def send(self, side):
        self.sent[side].append(len(self.sent[side]))
        self.in_flight[side].append(self.ends[side].send(self.sent[side][-1], self.now))

    def step(self, mangle=list):
        self.now += STEP
        for side, end in enumerate(self.ends):
            packets, self.in_flight[side] = self.in_flight[side] + end.due(self.now), []
            self.carried += len(packets)
            for packet in mangle(packets):
                self.got[side] += self.ends[1 - side].receive(packet, self.now)

    def settle(self, seconds=10):
        for _ in range(round(seconds / STEP)):
            self.step()
        assert [end.unacknowledged for end in self.ends] == [0, 0]


def troubled_wire(seed, capacity=None):
    rng, line, delayed = random.Random(seed), Wire(capacity), []

    def lossy(packets):
        return [packet for packet in packets if rng.random() < 0.6]

    def stuttering(packets):
        packets = packets + rng.choices(packets, k=len(packets))
        return rng.sample(packets, len(packets))

    for _ in range(12):
        fault = rng.choice([list, lossy, stuttering, lambda _: []])
        for _ in range(rng.randint(1, 60)):
            for _ in range(rng.randint(0, 4)):
                line.send(rng.randrange(2))
            if rng.random() < 0.05:  # A broken connection, whose last packets may yet come.
                side = rng.randrange(2)
                delayed.append((side, line.in_flight[side]))
                line.in_flight[side] = []
            if delayed and rng.random() < 0.03:
                side, packets = delayed.pop(0)
                line.in_flight[side] += packets
            line.step(fault)
    line.settle()
    return line


@pytest.mark.campaign(30)
def test_everything_comes_once_and_in_order(seed):
    line = troubled_wire(seed)
    assert line.got == line.sent


@pytest.mark.campaign(30)
def test_with_a_capacity_only_the_oldest_are_skipped(seed):
    line = troubled_wire(seed, capacity=20)
    for sent, got in zip(line.sent, line.got, strict=True):
        assert got == sorted(set(got))
        assert got[-20:] == sent[-20:]


def test_on_a_good_wire_nothing_is_sent_twice():
    line = Wire()
    for _ in range(100):
        line.send(0)
        line.step()
    line.settle()
    assert line.carried == 100 + 100  # Each with its acknowledgement.


def test_a_long_cut_costs_one_packet_a_time_out_and_heals_at_once():
    line = Wire()
    for _ in range(500):
        line.send(0)
    for _ in range(round(100 / STEP)):
        line.step(lambda _: [])
    assert line.carried <= 500 + 100 / 0.5
    line.settle(seconds=1.5)
    assert line.got == line.sent


def test_a_new_receiver_goes_on_from_what_the_old_one_had_not_confirmed():
    line = Wire()
    line.send(0)
    line.settle()
    line.send(0)
    line.step(lambda _: [])
    line.ends[1] = Channel()
    line.settle()
    assert line.got[0] == [0, 1]


def test_what_is_sent_once_waits_for_nothing_that_was_lost():
    sender, receiver = Channel(), Channel()
    sender.send("lost", 0.0)
    assert receiver.receive(sender.send_once("ping"), 0.0) == ["ping"]


def test_an_acknowledgement_of_what_was_never_sent_is_ignored():
    channel = Channel()
    channel.send("kept", 0.0)
    channel.receive(Packet(0, 2**60, 0, None), 0.0)
    assert channel.unacknowledged == 1


@given(st.binary(max_size=30) | st.binary(max_size=9).map(lambda x: b"\x81\xa7numbers\x93" + x))
def test_any_bytes_decode_to_a_packet_or_to_none(frame):
    packet = wire.decode(frame)
    assert packet is None or set(map(type, packet[:3])) == {int}


@pytest.mark.parametrize("payload", [{"type": "start", "at": 1.5}, None])
def test_a_packet_survives_its_encoding(payload):
    packet = Channel().send_once(payload)
    assert wire.decode(wire.encode(packet)) == packet
