"""The command group. Commands import their machinery when called, which keeps --help quick."""

import io
import sys

import click

from pidsync_net import __version__
from pidsync_net.cli.cluster import doctor, host, keygen
from pidsync_net.cli.design import design
from pidsync_net.cli.export import export
from pidsync_net.cli.run import run, simulate
from pidsync_net.cli.study import margin, sweep


@click.group(
    commands=[run, simulate, design, sweep, margin, export, keygen, host, doctor],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="pidsync")
def main() -> None:
    """Design, simulate and run networks of agents that synchronize under a PID law.

    \b
    Examples:
      pidsync run launch/van_der_pol.toml
      pidsync simulate launch/van_der_pol.toml --set link.delay=40ms
      pidsync design launch/linear_pid_step.toml
      pidsync sweep launch/delay_study.toml --vary link.delay=0:100ms:10ms
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack λ, or a name.
