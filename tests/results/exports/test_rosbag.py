import math
import re
from pathlib import Path

import numpy as np
from helpers import manual, pidsync, recorded, write_scenario
from hypothesis import given
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader

from pidsync_net.results.exports.rosbag import ros_names


@given(st.lists(st.text("a1_ é-", max_size=4), max_size=9))
def test_any_agents_get_distinct_names_that_ros_takes(agents):
    names = ros_names(agents)
    assert len(set(names)) == len(agents)
    assert all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) for name in names)


def test_a_bag_has_each_robot_s_pose_and_frame_and_the_leader_s():
    tables = {
        "duration": 0.5,
        "agent": {"model": "double_integrator", "axes": 3},
        "leader": {"trajectory": ["t", "sin(t)", 2], "pinned": [1]},
        "control": manual(1, 2),
    }
    out = pidsync("simulate", write_scenario(**tables))["out"]
    pidsync("export", out, "fleet.rosbag2")
    with AnyReader([Path("fleet.rosbag2")]) as bag:
        assert set(bag.topics) == {"/tf", "/error", "/leader/pose"} | {
            f"/agent_{k}/pose" for k in "1234"
        }
        last = {x.topic: bag.deserialize(data, x.msgtype) for x, _, data in bag.messages()}
    places = {x.child_frame_id: x.transform.translation for x in last["/tf"].transforms}
    samples, point = recorded(out), last["/agent_2/pose"].pose.position
    for each in (point, places["agent_2"]):
        np.testing.assert_array_equal([each.x, each.y, each.z], samples.states[-1, 1, ::2])
    assert (places["leader"].y, last["/error"].data) == (math.sin(0.5), samples.error[-1])
    assert "Name a new one" in pidsync("export", out, "fleet.rosbag2", exit_code=2)["reason"]
    assert {path.name for path in Path().iterdir()} == {"fleet.rosbag2", "runs", "test.toml"}
