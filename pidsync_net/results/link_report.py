"""What the links and the clock did in a recorded run."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net.files.output import replacing, spreadsheet_encoding, spreadsheet_text
from pidsync_net.results.layout import Array
from pidsync_net.results.recording import Recording


class LinkReport:
    def __init__(self, recording: Recording) -> None:
        self._layout = recording.layout
        self._samples = 0
        # Per link: samples lost, runs of them, the delays' sum, ticks with a sample, the ages' sum.
        self._sums = np.zeros((5, len(self._layout.links)))
        self._oldest = np.zeros(len(self._layout.links))
        self._overruns, self._total_lateness, self._worst_lateness = 0, 0.0, 0.0
        was_lost = np.zeros((1, len(self._layout.links)), dtype=bool)
        for block in recording.blocks():
            lost = block.delays < 0
            begins_burst = lost & ~np.vstack([was_lost, lost[:-1]])
            terms = (lost, begins_burst, block.delays.clip(0), block.ages >= 0, block.ages.clip(0))
            self._sums += [term.sum(axis=0) for term in terms]
            self._oldest = np.maximum(self._oldest, block.ages.max(axis=0))
            self._overruns += int((block.lateness >= self._layout.period).sum())
            self._total_lateness += float(block.lateness.sum())
            self._worst_lateness = float(block.lateness.max(initial=self._worst_lateness))
            self._samples, was_lost = self._samples + len(block.t), lost[-1:]

    def overall(self) -> dict[str, float]:
        figures = self._figures(self._sums.mean(axis=1), self._oldest.max())
        return {name: float(value) for name, value in figures.items()}

    def timing(self) -> dict[str, Any]:
        agent_ticks = self._samples * len(self._layout.agents)
        return {
            "overruns": self._overruns,
            "overrun_share": self._overruns / agent_ticks,
            "mean_lateness": self._total_lateness / agent_ticks,
            "max_lateness": self._worst_lateness,
        }

    def write_csv(self, path: Path) -> None:
        names = [spreadsheet_text(name) for name in self._layout.agents]
        figures = self._figures(self._sums, self._oldest)
        rows = np.column_stack(list(figures.values())).tolist()
        encoding = spreadsheet_encoding(names)
        with replacing(path) as scratch, scratch.open("w", newline="", encoding=encoding) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["from", "to", *figures])
            for (source, receiver), row in zip(self._layout.links, rows, strict=True):
                cells = ("" if np.isnan(value) else f"{value:.6g}" for value in row)
                writer.writerow([names[source], names[receiver], *cells])

    def _figures(self, sums: Array, oldest: Any) -> dict[str, Any]:
        lost, bursts, delay, heard, age = sums
        period = self._layout.period
        with np.errstate(invalid="ignore"):
            return {
                "loss": lost / self._samples,
                "mean_burst": lost / bursts,
                "mean_delay": period * delay / (self._samples - lost),
                "mean_age": period * age / heard,
                "max_age": np.where(heard > 0, period * oldest, np.nan),
                "silent_share": 1 - heard / self._samples,
            }
