"""Export of a recording to other formats."""

import csv
import math
from pathlib import Path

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
    names = [spreadsheet_text(name) for name in recording.layout.agents]
    samples = 0
    with path.open("w", newline="", encoding=spreadsheet_encoding(names)) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", "agent", *state_names(recording.layout.order), "u"])
        for block in recording.blocks():
            for t, states, inputs in zip(block.t, block.states, block.inputs, strict=True):
                # Fifteen digits give 0.07 for the 0.07000000000000001 of tick times period.
                time = float(f"{t:.15g}")
                rows = zip(names, states.tolist(), inputs.tolist(), strict=True)
                writer.writerows(
                    [
                        time,
                        name,
                        *([""] * (len(state) + 1) if math.isnan(state[0]) else [*state, u]),
                    ]
                    for name, state, u in rows
                )
            samples += len(block.t)
    return samples
