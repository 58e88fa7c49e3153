"""Networked PID synchronization: from gain design to a process per agent."""

# Every agent process imports this file, so it imports nothing.
__version__ = "0.1.0"
