"""Readers of measured data: delay traces, ping logs and waypoints."""
