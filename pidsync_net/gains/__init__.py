"""Gain design, and what the gains promise."""
