"""Export of a recording to other formats."""

import csv
import math
from pathlib import Path

import numpy as np

from pidsync_net.errors import InputError
from pidsync_net.files.output import replacing, spreadsheet_encoding, spreadsheet_text
from pidsync_net.models.codegen import state_names
from pidsync_net.results.recording import Recording


def export(recording: Recording, target: Path) -> int:
    """Writes `target` in the format of its extension. Returns the number of ticks' samples."""
    if target.suffix.lower() != ".csv":
        raise InputError(f"{target}: the extension chooses the format. End the name with .csv.")
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target}: name a file in a folder that exists.")
    with replacing(target) as scratch:
        return _write_csv(recording, scratch)


def _write_csv(recording: Recording, path: Path) -> int:
    layout = recording.layout
    names = [spreadsheet_text(name) for name in layout.agents]
    axes = [[axis + 1] for axis in range(layout.axes)] if layout.axes > 1 else [[]]
    labels = [[name, *axis] for name in names for axis in axes]
    numbers = [*state_names(layout.order), "u", *["heading"] * layout.wheeled]
    samples = 0
    with path.open("w", newline="", encoding=spreadsheet_encoding(names)) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", "agent", *["axis"] * (layout.axes > 1), *numbers])
        for block in recording.blocks():
            states = layout.by_axis(block.states).reshape(len(block.t), len(labels), -1)
            headings = block.states[:, :, layout.axes * layout.order :].repeat(layout.axes, axis=1)
            for t, rows in zip(block.t, np.dstack([states, block.inputs, headings]), strict=True):
                # Fifteen digits give 0.07 for the 0.07000000000000001 of tick times period.
                time = float(f"{t:.15g}")
                writer.writerows(
                    [time, *label, *([""] * len(row) if math.isnan(row[0]) else row)]
                    for label, row in zip(labels, rows.tolist(), strict=True)
                )
            samples += len(block.t)
    return samples
