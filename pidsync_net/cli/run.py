"""`pidsync run` and `pidsync simulate`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pidsync_net.cli import common
from pidsync_net.cli.summary import summary_fields
from pidsync_net.errors import InputError, located

if TYPE_CHECKING:
    from pidsync_net.experiments.conduct import Engine
    from pidsync_net.plan.plan import Plan
    from pidsync_net.results.outcome import Tally
    from pidsync_net.runtime.cluster import Cluster

figure_option = click.option("--no-figure", is_flag=True, help="Save the time of drawing it.")


@click.command()
@common.takes_scenario
@common.out_option
@figure_option
@click.option(
    "--hosts", type=click.Path(path_type=Path), metavar="FILE", help="Start these by ssh."
)
@click.option("--listen", metavar="HOST:PORT", help="Wait there for hosts to join.")
@click.option("--expect-hosts", type=click.IntRange(min=1), metavar="K", help="How many will join.")
@click.option("--keys", type=click.Path(path_type=Path), metavar="DIR", help="From keygen.")
@click.option("--ports", metavar="FIRST-LAST", help="With --listen: the ports for the monitor.")
@common.allow_plant_option
@common.reports
def run(
    path: Path,
    overrides: Sequence[str],
    out: Path | None,
    no_figure: bool,
    hosts: Path | None,
    listen: str | None,
    expect_hosts: int | None,
    keys: Path | None,
    ports: str | None,
    plants: Sequence[str],
    as_json: bool,
) -> None:
    """Run the real network: a process per agent, linked by ZeroMQ.

    It runs on this machine, on the machines of --hosts, or on hosts that join at --listen.
    """
    from pidsync_net.experiments.conduct import Engine
    from pidsync_net.runtime import coordinator
    from pidsync_net.runtime.capacity import require_capacity
    from pidsync_net.runtime.cluster import joining_hosts, one_machine
    from pidsync_net.runtime.external import require_allowed

    if (listen or expect_hosts or keys or ports) and (
        hosts or not (listen and expect_hosts and keys)
    ):
        raise InputError(
            "give either --hosts FILE, or all of --listen HOST:PORT, --expect-hosts K and "
            "--keys DIR. `pidsync keygen` makes the keys."
        )
    if plants and (hosts or listen):
        raise InputError("each host allows its own plants: use allow_plants, or `pidsync host`.")
    plan = _plan(path, overrides)
    if listen and expect_hosts and keys:
        cluster = joining_hosts(listen, expect_hosts, keys, ports)
    elif hosts:
        cluster = _from_hosts_file(hosts, plan)
    else:
        require_capacity(plan)
        cluster = one_machine(plants)
        with located(path):
            require_allowed(plan.agents, cluster.launches[0].table.allow_plants, "this machine")
    _conduct(
        plan, Engine("run", partial(coordinator.run, cluster=cluster)), out, no_figure, as_json
    )


def _from_hosts_file(path: Path, plan: "Plan") -> "Cluster":
    from pidsync_net.cluster.hosts_file import read_hosts_file
    from pidsync_net.cluster.placement import Offer, pinned_places
    from pidsync_net.runtime.cluster import launched_hosts

    notices: list[str] = []
    hosts = read_hosts_file(path, notices)
    common.warn(notices)
    with located(path):
        offers = [Offer(host.name, host.capacity != 0, host.agents) for host in hosts.host]
        pinned_places(plan.scenario.graph, offers)
    return launched_hosts(hosts, path)


@click.command()
@common.takes_scenario
@common.out_option
@figure_option
@common.reports
def simulate(
    path: Path, overrides: Sequence[str], out: Path | None, no_figure: bool, as_json: bool
) -> None:
    """Run the same experiment in one process."""
    from pidsync_net.experiments.conduct import Engine
    from pidsync_net.simulation import engine

    plan = _plan(path, overrides)
    engine.require_built_in(plan)
    _conduct(plan, Engine("simulate", engine.simulate), out, no_figure, as_json)


def _plan(path: Path, overrides: Sequence[str]) -> "Plan":
    from pidsync_net.plan.plan import make_plan

    design = common.load_design(path, overrides)
    return make_plan(design.scenario, design)


def _conduct(
    plan: "Plan", engine: "Engine", out: Path | None, no_figure: bool, as_json: bool
) -> None:
    from pidsync_net.cli.progress import progress_bar
    from pidsync_net.experiments.conduct import conduct

    common.warn(plan.design.warnings)
    with progress_bar(plan.common["ticks"] + 1, f"starting {len(plan.agents):,} agents") as update:

        def show(tally: "Tally") -> None:
            t = (tally.samples - 1) * plan.common["period"]
            update(tally.samples, f"t = {t:.2f} s   error {tally.final_error:.3g}")

        summary = conduct(plan, engine, out, show, common.announce, with_figure=not no_figure)
    if as_json:
        common.print_json(summary)
    else:
        common.print_fields(summary_fields(plan, summary))
    if summary["status"] != "finished":
        interrupted = summary["status"] == "interrupted"
        common.fail(summary["reason"], common.INTERRUPTED if interrupted else 1)
