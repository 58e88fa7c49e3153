"""A rosbag2, with each robot's pose in standard messages, so that RViz can play it."""

import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net.errors import InputError, require_extra
from pidsync_net.files.output import writing
from pidsync_net.results.layout import Block, Layout
from pidsync_net.results.recording import Recording

_FRAME = "map"
# The newest that Humble reads.
_VERSION = 8


def write_rosbag(recording: Recording, target: Path) -> int:
    """A bag is a folder. It appears only once it is complete."""
    require_extra("rosbags", "ros", "A rosbag")
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    if target.exists() or not target.parent.is_dir():
        raise InputError(f"{target}: a bag is a folder. Name a new one, in a folder that exists.")
    layout, store, samples = recording.layout, get_typestore(Stores.ROS2_HUMBLE), 0
    names = ros_names([*layout.kept_agents, *["leader"] * (layout.path is not None)])
    topics = {f"/{name}/pose": "geometry_msgs/msg/PoseStamped" for name in names}
    topics |= {"/tf": "tf2_msgs/msg/TFMessage", "/error": "std_msgs/msg/Float64"}
    with writing(target), tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
        with Writer(bag := Path(scratch, target.name), version=_VERSION) as writer:
            ways = {
                x: writer.add_connection(x, kind, typestore=store) for x, kind in topics.items()
            }
            for block in recording.blocks():
                for stamp, topic, message in _messages(block, layout, names, store.types):
                    writer.write(ways[topic], stamp, store.serialize_cdr(message, topics[topic]))
                samples += len(block.t)
        bag.rename(target)
    return samples


def ros_names(agents: list[str]) -> list[str]:
    """A name in ROS has letters, digits and single _, and begins with a letter."""
    names: dict[str, None] = {}
    for agent in agents:
        plain = re.sub(r"[^A-Za-z0-9]+", "_", agent).strip("_")
        name = first = plain if plain[:1].isalpha() else f"agent_{plain}".rstrip("_")
        count = 1
        while name in names:
            name = f"{first}_{(count := count + 1)}"
        names[name] = None
    return list(names)


def _messages(
    block: Block, layout: Layout, names: list[str], types: Any
) -> Iterator[tuple[int, str, Any]]:
    def geometry(kind: str, *parts: Any) -> Any:
        return types[f"geometry_msgs/msg/{kind}"](*parts)

    for t, error, poses in zip(block.t, block.error.tolist(), _poses(block, layout), strict=True):
        stamp, frames = round(t * 1e9), []
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        header = types["std_msgs/msg/Header"](time, _FRAME)
        for name, (*place, heading) in zip(names, poses.tolist(), strict=True):
            if not math.isnan(place[0]):
                turn = geometry(
                    "Quaternion", 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)
                )
                pose = geometry("Pose", geometry("Point", *place), turn)
                yield stamp, f"/{name}/pose", geometry("PoseStamped", header, pose)
                frame = geometry("Transform", geometry("Vector3", *place), turn)
                frames.append(geometry("TransformStamped", header, name, frame))
        yield stamp, "/tf", types["tf2_msgs/msg/TFMessage"](frames)
        yield stamp, "/error", types["std_msgs/msg/Float64"](error)


def _poses(block: Block, layout: Layout) -> np.ndarray:
    """[tick, robot and then any leader, x y z and heading]"""
    robots = len(layout.kept_agents)
    poses = np.zeros((len(block.t), robots + (layout.path is not None), 4))
    poses[:, :robots, : layout.axes] = layout.by_axis(block.states)[..., 0]
    if layout.wheeled:
        poses[:, :robots, 3] = block.states[:, :, -1]
    if layout.path_states:
        poses[:, robots, : layout.axes] = layout.path_states(block.t)[:, :: layout.order]
    return poses
