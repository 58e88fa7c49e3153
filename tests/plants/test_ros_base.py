"""The base's frames and options, against a peer on loopback. tests/system has real rclpy."""

import math
import os

import numpy as np
import pytest
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from helpers import wait_until
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation as Reference

from pidsync_net.plants import PlantSetup
from pidsync_net.plants.ros2 import Base
from pidsync_net.plants.ros2 import messages as m
from pidsync_net.plants.ros2.frames import Rotation

DOMAIN = 101 + os.getpid() % 100
ANGLES = st.tuples(st.floats(-3, 3), st.floats(-1.4, 1.4), st.floats(-3, 3))


@pytest.fixture(autouse=True)
def _on_loopback(monkeypatch):
    for name in ("CYCLONEDDS_URI", "ROS_STATIC_PEERS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(DOMAIN))


def base_of(order, axes, wheeled=False, **options):
    agent = f"robot_{os.urandom(4).hex()}"
    return Base(PlantSetup(agent, order, axes, 0.1, 1, [0] * (order * axes + wheeled), options))


class Peer:
    def __init__(self, base):
        self.base, participant = base, DomainParticipant(DOMAIN)
        name = f"rt/{base.setup.agent}"
        self.writer = DataWriter(participant, Topic(participant, f"{name}/odom", m.Odometry))
        self.reader = DataReader(participant, Topic(participant, f"{name}/cmd_vel", m.Twist))

    def show(self, place, quaternion, velocity=(0, 0, 0), sent_at=None):
        pose = m.PoseWithCovariance(m.Pose(m.Point(*place), m.Quaternion(*quaternion)), [0] * 36)
        twist = m.TwistWithCovariance(m.Twist(m.Vector3(*velocity), m.Vector3(0, 0, 0)), [0] * 36)
        self.writer.write(m.Odometry(m.Header(m.Time(0, 0), "odom"), "base", pose, twist), sent_at)
        return self.base.read()

    def command(self):
        twist = wait_until(self.reader.take)[0]
        return [*vars(twist.linear).values(), twist.angular.z]


@given(ANGLES, ANGLES, st.tuples(*[st.floats(-9, 9)] * 3))
def test_rotations_agree_with_scipy(first, second, vector):
    a, b = (Reference.from_euler("ZYX", angles) for angles in (first, second))
    ours, other = (Rotation.normalized(*3 * each.as_quat()) for each in (a, b))
    np.testing.assert_allclose(ours.after(other).of(vector), (a * b).apply(vector), atol=1e-9)
    np.testing.assert_allclose(ours.inverse.of(vector), a.inv().apply(vector), atol=1e-9)
    assert ours.yaw == pytest.approx(first[0], abs=1e-9)


def test_the_messages_are_those_that_rosbags_knows():
    store = get_typestore(Stores.ROS2_JAZZY)
    for kind, digest in m.TYPE_HASHES.items():
        assert store.hash_rihs01(m.name_of(kind)) == f"RIHS01_{digest}"


def test_a_flying_base_reads_and_is_driven_in_its_tilted_body_frame():
    peer, attitude = (
        Peer(base_of(2, 3, origin=[1, 2, 90])),
        Reference.from_euler("ZYX", [1, 0.3, 0.2]),
    )
    in_common = Reference.from_euler("Z", math.pi / 2) * attitude
    state, velocity = (
        peer.show([3, 0, 5], attitude.as_quat(), [1, 0, 2]),
        in_common.apply([1, 0, 2]),
    )
    np.testing.assert_allclose([state[::2], state[1::2]], [[1, 5, 5], velocity], atol=1e-12)
    peer.base.apply([1, -2, 3])
    wanted = in_common.inv().apply(velocity + 0.1 * np.array([1, -2, 3]))
    np.testing.assert_allclose(peer.command(), [*wanted, 0], atol=1e-12)
    peer.base.stop()
    assert peer.command() == [0] * 4


def test_the_command_of_a_blocked_robot_does_not_wind_up():
    peer = Peer(base_of(2, 2))
    peer.show([0, 0, 0], [0, 0, 0, 1])
    for _ in range(300):
        peer.base.apply([0.5, 0])
    assert peer.command() == pytest.approx([0.5, 0, 0, 0], abs=0.2)


def test_a_holonomic_base_gets_its_velocity_in_its_own_frame():
    peer = Peer(base_of(1, 2))
    assert peer.show([1, 2, 0], Reference.from_euler("Z", math.pi / 2).as_quat()) == [1, 2]
    peer.base.apply([1, 0.5])
    assert peer.command() == pytest.approx([0.5, -1, 0, 0])


def test_a_wheeled_base_s_heading_has_no_jump_and_a_flawed_pose_is_no_state():
    peer = Peer(base_of(1, 2, wheeled=True))
    for heading in (2.0, 3.0, 4.0, 6.5):
        assert peer.show([0, 0, 0], Rotation.about_z(heading))[2] == pytest.approx(heading)
    assert peer.show([0, 0, 0], [0, 0, 0, 0]) is None
    assert peer.show([math.nan, 0, 0], [0, 0, 0, 1]) is None
    assert "no pose" in peer.base.explain_silence()


def test_after_a_pause_a_message_from_before_it_is_no_state(monkeypatch):
    peer = Peer(base_of(1, 2))
    assert peer.show([1, 0, 0], [0, 0, 0, 1]) == [1, 0]
    monkeypatch.setattr(peer.base._pauses, "has_paused", lambda: True)
    assert peer.show([2, 0, 0], [0, 0, 0, 1], sent_at=10**18) is None
    assert peer.show([3, 0, 0], [0, 0, 0, 1]) == [3, 0]


def test_silence_names_the_topics_the_types_and_the_domain():
    base = base_of(1, 2, command_type="twist_stamped")
    assert base.read() is None
    words, name = base.explain_silence(), base.setup.agent
    assert f"on /{name}/odom (nav_msgs/msg/Odometry) in ROS domain {DOMAIN}" in words
    assert f"Nobody listens on /{name}/cmd_vel (geometry_msgs/msg/TwistStamped)" in words


@pytest.mark.parametrize(
    ("order", "axes", "options", "words"),
    [
        (1, 1, {}, "axes = 2"),
        (2, 2, {"state_type": "pose"}, 'measure = "position"'),
        (1, 2, {"state_topic": "/1/odom"}, "is no ROS name"),
        (1, 2, {"command_type": "Twist"}, "twist or twist_stamped"),
        (1, 2, {"origin": [1, 2]}, "x, y, degrees"),
        (1, 2, {"stat_topic": "/odom"}, "state_topic"),
    ],
)
def test_what_does_not_fit_is_refused(order, axes, options, words):
    with pytest.raises(ValueError, match=words):
        base_of(order, axes, **options)
