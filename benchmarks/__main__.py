"""Runs the benchmarks, and prints the tables of docs/performance.md."""

import importlib

import click

PARTS = ("lockstep", "scale", "simulation", "commands", "design", "realtime", "dashboard", "fleet")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--repeats", type=click.IntRange(min=1), default=5, help="The slowest take 3 at most."
)
def main(parts: tuple[str, ...], repeats: int) -> None:
    """Run some PARTS, or all. They need Linux, and all take about 20 minutes on two cores."""
    for part in parts or PARTS:
        print(f"## {part}\n", flush=True)
        importlib.import_module(f"benchmarks.{part}").main(repeats)


main()
