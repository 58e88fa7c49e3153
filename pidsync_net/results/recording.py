"""Reads a run folder, whole or cut short."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from pidsync_net.errors import InputError
from pidsync_net.results.layout import (
    FORMAT_VERSION,
    MANIFEST,
    NOT_RECORDED,
    SAMPLES,
    Array,
    Block,
    Layout,
)


@dataclass(frozen=True)
class Recording:
    folder: Path
    layout: Layout

    def blocks(self) -> Iterator[Block]:
        """Every block that was written in full, one at a time."""
        count = len(self.layout.agents)
        for batch in self._batches():
            yield Block(
                t=batch["t"].to_numpy(),
                error=batch["error"].to_numpy(),
                states=_matrix(batch, "x").reshape(-1, count, self.layout.state_width),
                inputs=_matrix(batch, "u"),
                ages=_matrix(batch, "age"),
                delays=_matrix(batch, "delay"),
                lateness=_matrix(batch, "lateness"),
            )

    def _batches(self) -> Iterator[pa.RecordBatch]:
        path = self.folder / SAMPLES
        if not path.exists():
            return  # The run ended before its first tick.
        try:
            file = pa.OSFile(str(path))
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error}). Check its mode.") from None
        with file:
            try:
                yield from pa.ipc.open_stream(file)
            except (pa.ArrowException, OSError):
                # A stream that was cut fails at its end; failing earlier means damage.
                if file.tell() < file.size():
                    raise InputError(
                        f"{path}: the file is damaged near byte {file.tell():,}. "
                        "Copy the run folder again, or repeat the run."
                    ) from None


def _matrix(batch: pa.RecordBatch, name: str) -> Array:
    if name not in batch.schema.names:
        return np.empty((len(batch), 0))
    values = np.asarray(batch[name].flatten()).reshape(len(batch), -1)
    return (
        values if values.dtype == np.float64 else np.where(values == NOT_RECORDED, np.nan, values)
    )


def open_recording(folder: Path) -> Recording:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format_version"]
        layout = Layout(**manifest["layout"]) if version <= FORMAT_VERSION else None
    except OSError:
        raise InputError(
            f"{folder}: this is not a run folder, since it has no readable {MANIFEST}. "
            "Name the folder that `pidsync run` or `pidsync simulate` printed."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: the file is damaged. Copy the run folder again.") from None
    if layout is None:
        raise InputError(
            f"{folder}: this run has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade pidsync-net."
        )
    return Recording(folder, layout)
