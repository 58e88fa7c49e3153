"""What the Python interface returns."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pidsync_net.api.scenario import FilePath, Scenario
from pidsync_net.results.exports.arrays import named_arrays
from pidsync_net.results.exports.formats import export
from pidsync_net.results.exports.tables import agent_table
from pidsync_net.results.law_signals import edge_names
from pidsync_net.results.layout import SCENARIO, SUMMARY, Array, Block
from pidsync_net.results.recording import open_recording
from pidsync_net.results.sweep_record import open_sweep


@dataclass(frozen=True)
class Design:
    """Gains, and what they promise. `details` is all that `pidsync design --json` prints."""

    gains: Array
    gain_names: list[str]
    rate: float | None
    delay_margin: float | None
    details: dict[str, Any] = field(repr=False)


class Result:
    """A run folder. Its arrays are read when they are first used, and time is their first index.

    `summary` is what `--json` prints. It is empty if the run was killed.
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).absolute()
        self._recording = open_recording(self.folder)
        self.summary: dict[str, Any] = self._recording.document(SUMMARY)
        self.verdict: str | None = self.summary.get("verdict")
        self.free: bool = self.summary.get("free", False)
        self.agents: list[str] = list(self._recording.layout.kept_agents)

    @cached_property
    def scenario(self) -> Scenario:
        return Scenario.from_file(self.folder / SCENARIO)

    @cached_property
    def t(self) -> Array:
        return self._array("t")

    @cached_property
    def error(self) -> Array:
        """The whole network's ‖e‖."""
        return self._array("error")

    @cached_property
    def x(self) -> Array:
        """[sample, agent, state], or [sample, agent, axis, state] with several axes."""
        return self._array("x")

    @cached_property
    def u(self) -> Array:
        """[sample, agent], then the axis if there are several, and then the input likewise."""
        return self._array("u")

    @cached_property
    def law(self) -> dict[str, Array]:
        """A law's states by name, as [sample, agent], and its edge states as [sample, edge].

        The axis follows if there are several. Under a trigger, "sent" counts the messages so far.
        """
        layout = self._recording.layout
        names = *layout.law_states, *["sent"] * layout.has_trigger, *layout.edge_states
        return {name: self._array(name) for name in names}

    @property
    def edges(self) -> list[list[str]]:
        """The sender and the receiver of each edge in `law`."""
        return edge_names(self._recording.layout)

    def table(self) -> pa.Table:
        """The columns of the CSV export. `.to_pandas()` makes it a DataFrame."""
        table = agent_table(self._recording.layout)
        return pa.Table.from_batches([*map(table.arrow_batch, self._blocks())])

    def export(self, path: FilePath) -> None:
        """To .csv, .parquet, .npz, .mat or .mcap, without holding the recording in memory."""
        export(self._recording, Path(path))

    def _blocks(self) -> Iterator[Block]:
        yield self._recording.layout.empty_block()
        yield from self._recording.blocks()

    def _array(self, name: str) -> Array:
        layout = self._recording.layout
        return np.concatenate([named_arrays(x, layout)[name].copy() for x in self._blocks()])

    def __repr__(self) -> str:
        return f"<Result: {self.verdict or 'no verdict'}{', free' * self.free}, in {self.folder}>"


class SweepResult:
    """A sweep's folder. `points` is what `pidsync sweep --json` lists."""

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).absolute()
        self._record = open_sweep(self.folder)
        self.points: list[dict[str, Any]] = self._record.in_order()

    def table(self) -> pa.Table:
        """The columns of table.csv. One with values of several kinds holds them as JSON text."""
        return pa.table({name: _column(values) for name, values in self._record.columns().items()})

    def __repr__(self) -> str:
        return f"<SweepResult: {len(self.points)} of {self._record.size} points, in {self.folder}>"


def _column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        return pa.array([json.dumps(value) for value in values])
