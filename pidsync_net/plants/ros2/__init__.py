"""A mobile base that speaks ROS 2 (the `ros` extra). docs/ros.md has its options."""

from pidsync_net.plants.ros2.base import Base

__all__ = ["Base"]
