"""Prints the poses in a bag's database, as rclpy decodes them. It runs in the ROS environment."""

import json
import sqlite3
import sys

from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message

QUERY = """select name, timestamp, data from messages join topics on topics.id = topic_id
    where type = 'geometry_msgs/msg/PoseStamped' order by timestamp"""

poses = {}
for topic, _, data in sqlite3.connect(sys.argv[1]).execute(QUERY):
    message = deserialize_message(data, PoseStamped)
    stamp, place, turn = message.header.stamp, message.pose.position, message.pose.orientation
    row = [stamp.sec + stamp.nanosec / 1e9, place.x, place.y, place.z, turn.z, turn.w]
    poses.setdefault(topic, []).append(row)
print(json.dumps(poses))
