"""A row for each sample, agent and axis: CSV, Parquet, and Arrow for the Python interface."""

import csv
import math
from pathlib import Path

import numpy as np
import pyarrow as pa

from pidsync_net.control.dynamics import state_names
from pidsync_net.files.output import spreadsheet_encoding, spreadsheet_text
from pidsync_net.results.layout import Array, Block, Layout
from pidsync_net.results.recording import Recording

_ROW_GROUP = 2**17


def value_names(layout: Layout) -> list[str]:
    return [*state_names(layout.order), "u", *["heading"] * layout.wheeled]


def values_of(block: Block, layout: Layout) -> Array:
    """[sample, agent and then axis, one of `value_names`]."""
    states = layout.by_axis(block.states).reshape(*block.inputs.shape, layout.order)
    headings = block.states[:, :, layout.axes * layout.order :].repeat(layout.axes, axis=1)
    return np.dstack([states, block.inputs, headings])


def arrow_batch(block: Block, layout: Layout) -> pa.RecordBatch:
    values = values_of(block, layout)
    sample, channel = np.indices(values.shape[:2]).reshape(2, -1)
    columns = {
        "t": block.t[sample],
        "agent": pa.array(layout.kept_agents, pa.string()).take(channel // layout.axes),
        **({"axis": channel % layout.axes + 1} if layout.axes > 1 else {}),
        **{name: values[..., k].ravel() for k, name in enumerate(value_names(layout))},
    }
    return pa.record_batch(columns)


def write_csv(recording: Recording, path: Path) -> int:
    layout, samples = recording.layout, 0
    names = [spreadsheet_text(name) for name in layout.kept_agents]
    axes = [[axis + 1] for axis in range(layout.axes)] if layout.axes > 1 else [[]]
    labels = [[name, *axis] for name in names for axis in axes]
    with path.open("w", newline="", encoding=spreadsheet_encoding(names)) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", "agent", *["axis"] * (layout.axes > 1), *value_names(layout)])
        for block in recording.blocks():
            for t, rows in zip(block.t, values_of(block, layout), strict=True):
                # Fifteen digits give 0.07 for the 0.07000000000000001 of tick times period.
                time = float(f"{t:.15g}")
                writer.writerows(
                    [time, *label, *([""] * len(row) if math.isnan(row[0]) else row)]
                    for label, row in zip(labels, rows.tolist(), strict=True)
                )
            samples += len(block.t)
    return samples


def write_parquet(recording: Recording, path: Path) -> int:
    from pyarrow.parquet import ParquetWriter

    layout, samples, group = recording.layout, 0, []
    schema = arrow_batch(layout.empty_block(), layout).schema
    with path.open("wb") as file, ParquetWriter(file, schema) as writer:
        for block in recording.blocks():
            group.append(arrow_batch(block, layout))
            samples += len(block.t)
            if sum(map(len, group)) >= _ROW_GROUP:
                writer.write_table(pa.Table.from_batches(group))
                group = []
        writer.write_table(pa.Table.from_batches(group, schema))
    return samples
