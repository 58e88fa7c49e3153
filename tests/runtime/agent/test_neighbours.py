"""What an agent takes from its inbox, with the test standing in for its one neighbour."""

import contextlib

import msgpack
import pytest
import zmq
from helpers import plan_of
from hypothesis import example, given
from hypothesis import strategies as st

from pidsync_net.engine.build import build_tables
from pidsync_net.runtime.agent.neighbours import Neighbours

TOKEN, SAMPLE = 7, [1.5, -2.5]
ANYTHING = st.recursive(
    st.none() | st.text(max_size=2) | st.integers(-3, 9) | st.floats(),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=6,
)
NOT_A_SAMPLE = st.lists(st.floats(), min_size=1, max_size=5).filter(lambda x: len(x) % 2)
MALFORMED = st.one_of(
    st.binary(max_size=9).map(lambda tail: b"\xc1" + tail),
    st.one_of(
        st.lists(ANYTHING, max_size=3),
        st.tuples(st.integers(8, 2**63), st.just(0), st.just([9.0, 9.0]), st.just([])),
        st.tuples(st.just(TOKEN), st.just(0), NOT_A_SAMPLE, st.just([])),
        st.tuples(st.just(TOKEN), st.integers(1, 2**63), st.just([9.0, 9.0]), st.just([])),
    ).map(msgpack.packb),
)


@contextlib.contextmanager
def greeted_agent():
    plan = plan_of(network={"topology": "path:2"})
    net = build_tables(plan.common, plan.agents[:1])
    peer = {"name": "2", "endpoint": None, "dropped": False, "is_heard": True, "listens": True}
    peer |= {"send_token": 1, "receive_token": TOKEN}
    with (
        zmq.Context() as context,
        context.socket(zmq.PULL) as inbox,
        context.socket(zmq.PUSH) as theirs,
    ):
        inbox.bind("inproc://inbox")
        theirs.connect("inproc://inbox")
        neighbours = Neighbours(inbox, {"paced": False}, [peer], net, 0, 0, lambda: None)
        theirs.send(msgpack.packb([TOKEN, 0, [], []]))
        neighbours.wait_for_greetings()
        yield neighbours, net, theirs


@pytest.mark.parametrize("way", ["swap", "exchange"])
@given(st.lists(MALFORMED, max_size=3))
@example([msgpack.packb([TOKEN, 0, ["9", None], []])])
@example([msgpack.packb([TOKEN, 0.0, [9.0, 9.0], []])])
@example([msgpack.packb([TOKEN, 0, [9.0, 9.0], [1.0]])])
@example([msgpack.packb([TOKEN, 0, [9.0] * 1000, []])])
def test_malformed_messages_are_counted_and_leave_no_trace(way, frames):
    with greeted_agent() as (neighbours, net, theirs):
        for frame in (*frames, msgpack.packb([TOKEN, 0, SAMPLE, []])):
            theirs.send(frame)
        if way == "swap":
            neighbours.swap([0.0, 0.0], 0)
        else:
            neighbours.exchange([0.0, 0.0], 0, 0)
        assert neighbours.dropped == len(frames)
        assert [value for value in net.history if value] == SAMPLE
