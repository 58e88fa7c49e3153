"""Figures of runs, sweeps and graphs, drawn with matplotlib."""
