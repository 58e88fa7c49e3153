"""A sweep's folder. Each point is added as it ends, so a sweep can resume."""

import csv
import itertools
import json
from pathlib import Path
from typing import Any

from pidsync_net.files.output import (
    replacing,
    spreadsheet_encoding,
    spreadsheet_text,
    to_json,
    write_text,
    writing,
)
from pidsync_net.gains.design import Design
from pidsync_net.results.folder import claim_folder, write_scenario
from pidsync_net.results.layout import DESIGN, FIGURE, SCENARIO
from pidsync_net.results.sweep_record import (
    FORMAT_VERSION,
    MANIFEST,
    POINTS,
    TABLE,
    SweepRecord,
    open_sweep,
    read_points,
)
from pidsync_net.version import __version__


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.points = read_points(path)
        self.resumed = len(self.points)

    def add(self, index: int, point: dict[str, Any]) -> None:
        line = to_json({"index": index, **point}, indent=None)
        with writing(self.path / POINTS), (self.path / POINTS).open("a", encoding="utf-8") as file:
            # The line break comes first, in case the line before was cut short.
            file.write(f"\n{line}" if file.tell() else line)
        self.points[index] = point

    def design(self) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.path / DESIGN).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def fresh_run_folder(self, index: int) -> Path:
        names = (f"{index}-{attempt}" if attempt else str(index) for attempt in itertools.count())
        return next(path for name in names if not (path := self.path / "runs" / name).exists())

    def how_to_resume(self) -> str:
        return (
            f"{len(self.points):,} point(s) are kept in {self.path}; repeat the command to go on."
        )

    def finish(self, with_figure: bool) -> SweepRecord:
        record = open_sweep(self.path)
        if with_figure:
            from pidsync_net.results.figures.saving import save_figure
            from pidsync_net.results.figures.sweep import sweep_figure

            save_figure(sweep_figure(record), self.path / FIGURE)
        self._write_table(record.columns())  # Last, since it marks the sweep as finished.
        return record

    def _write_table(self, columns: dict[str, list[Any]]) -> None:
        rows = [tuple(columns), *zip(*columns.values(), strict=True)]
        cells = [[_cell(value) for value in row] for row in rows]
        encoding = spreadsheet_encoding(itertools.chain(*cells))
        with (
            replacing(self.path / TABLE) as scratch,
            scratch.open("w", newline="", encoding=encoding) as file,
        ):
            csv.writer(file, lineterminator="\n").writerows(cells)


def open_sweep_folder(
    base: Design, fingerprint: str, description: dict[str, Any], out: Path | None
) -> SweepFolder:
    """The folder of the same sweep if there is one to go on with, or else a new one."""
    name = f"{base.scenario.name}-sweep"
    for path in [out] if out else sorted(Path("runs").glob("*-sweep-*"), reverse=True):
        if _fingerprint_of(path) == fingerprint and (out or not (path / TABLE).exists()):
            return SweepFolder(path)
    path = claim_folder(out, name, MANIFEST)
    manifest = {"format_version": FORMAT_VERSION, "pidsync_net": __version__, "name": name}
    manifest |= {
        "fingerprint": fingerprint,
        "predicted_link_delay": base.predicted_link_delay,
    }
    write_text(path / MANIFEST, to_json(manifest | description))
    write_scenario(base.scenario, path / SCENARIO)
    write_text(path / DESIGN, to_json(base.as_dict()))
    return SweepFolder(path)


def _fingerprint_of(path: Path) -> str | None:
    try:
        return str(json.loads((path / MANIFEST).read_bytes())["fingerprint"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return spreadsheet_text(value) if isinstance(value, str) else json.dumps(value)
