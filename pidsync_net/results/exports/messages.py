"""MCAP, for Foxglove and PlotJuggler: a topic for each agent, and one for the error."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from pidsync_net.errors import require_extra
from pidsync_net.results.exports.tables import value_names, values_of
from pidsync_net.results.recording import Recording


def write_mcap(recording: Recording, path: Path) -> int:
    require_extra("mcap", "robots", "MCAP")
    from mcap.writer import Writer

    layout, samples = recording.layout, 0
    suffixes = [f"_axis{k + 1}" for k in range(layout.axes)] if layout.axes > 1 else [""]
    fields = [
        name if name == "heading" else name + suffix
        for suffix in suffixes
        for name in value_names(layout)
    ]
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start(library="pidsync-net")
        agent_schema = _schema(writer, "pidsync.Agent", fields)
        error_schema = _schema(writer, "pidsync.Error", ["error"])
        topics = [(f"/agents/{name}", agent_schema, fields) for name in layout.kept_agents]
        topics.append(("/error", error_schema, ["error"]))
        channels = [
            (writer.register_channel(x, "json", schema), keys) for x, schema, keys in topics
        ]
        for block in recording.blocks():
            values = np.reshape(values_of(block, layout), (len(block.t), -1, len(fields)))
            for t, error, rows in zip(block.t.tolist(), block.error.tolist(), values, strict=True):
                stamp = round(t * 1e9)
                for (channel, keys), row in zip(channels, [*rows.tolist(), [error]], strict=True):
                    # JSON has no NaN, so such a field is left out, and in a gap the whole message.
                    if known := {k: x for k, x in zip(keys, row, strict=True) if math.isfinite(x)}:
                        data = json.dumps({"t": t, **known}).encode()
                        writer.add_message(channel, stamp, data, stamp)
            samples += len(block.t)
        writer.finish()
    return samples


def _schema(writer: Any, name: str, fields: list[str]) -> int:
    properties = {field: {"type": "number"} for field in ("t", *fields)}
    schema = json.dumps({"type": "object", "properties": properties}).encode()
    return int(writer.register_schema(name, "jsonschema", schema))
