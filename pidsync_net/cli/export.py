"""`pidsync export`."""

from pathlib import Path

import click

from pidsync_net.cli.common import print_json, reports, warn


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("target", metavar="FILE", type=click.Path(path_type=Path))
@reports
def export(folder: Path, target: Path, as_json: bool) -> None:
    """Write a run's samples to a CSV file.

    The columns are t, agent, axis if there are several, x1 to xn, and u.
    """
    from pidsync_net.results import export as exporter
    from pidsync_net.results.recording import open_recording

    recording = open_recording(folder)
    samples = exporter.export(recording, target)
    planned = recording.layout.ticks + 1
    if samples < planned:
        warn([f"The run ended early: it holds {samples:,} of {planned:,} samples per agent."])
    rows = samples * len(recording.layout.agents) * recording.layout.axes
    if as_json:
        print_json({"out": str(target), "rows": rows})
    else:
        click.echo(f"Wrote {rows:,} rows to {target}")
