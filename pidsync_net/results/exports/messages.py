"""MCAP, for Foxglove and PlotJuggler: topics for the agents, edges with states, and the error."""

import json
import math
from pathlib import Path
from typing import Any

from pidsync_net.errors import require_extra
from pidsync_net.results.exports.tables import Table, agent_table, edge_table
from pidsync_net.results.recording import Recording


def write_mcap(recording: Recording, path: Path) -> int:
    require_extra("mcap", "robots", "MCAP")
    from mcap.writer import Writer

    layout, samples = recording.layout, 0
    tables = {"Agent": agent_table(layout)}
    tables |= {"Edge": edge_table(layout)} if layout.edge_states else {}
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start(library="pidsync-net")
        topics = []
        for kind, table in tables.items():
            schema = _schema(writer, f"pidsync.{kind}", fields := _fields(table))
            owners = zip(*table.labels.values(), strict=True)
            topics += [("/".join([f"/{kind.lower()}s", *x]), schema, fields) for x in owners]
        topics.append(("/error", _schema(writer, "pidsync.Error", ["error"]), ["error"]))
        channels = [
            (writer.register_channel(x, "json", schema), keys) for x, schema, keys in topics
        ]
        for block in recording.blocks():
            values = [
                table.values(block).reshape(len(block.t), -1, len(_fields(table))).tolist()
                for table in tables.values()
            ]
            for t, error, *parts in zip(
                block.t.tolist(), block.error.tolist(), *values, strict=True
            ):
                stamp, rows = round(t * 1e9), [row for part in parts for row in part]
                for (channel, keys), row in zip(channels, [*rows, [error]], strict=True):
                    # JSON has no NaN, so such a field is left out, and in a gap the whole message.
                    if known := {k: x for k, x in zip(keys, row, strict=True) if math.isfinite(x)}:
                        data = json.dumps({"t": t, **known}).encode()
                        writer.add_message(channel, stamp, data, stamp)
            samples += len(block.t)
        writer.finish()
    return samples


def _fields(table: Table) -> list[str]:
    suffixes = [f"_axis{k + 1}" for k in range(table.axes)] if table.axes > 1 else [""]
    shared = "heading", "sent"
    return [name if name in shared else name + end for end in suffixes for name in table.names]


def _schema(writer: Any, name: str, fields: list[str]) -> int:
    properties = {field: {"type": "number"} for field in ("t", *fields)}
    schema = json.dumps({"type": "object", "properties": properties}).encode()
    return int(writer.register_schema(name, "jsonschema", schema))
