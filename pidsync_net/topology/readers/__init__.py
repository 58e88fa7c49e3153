"""Graphs from the files that users have."""
