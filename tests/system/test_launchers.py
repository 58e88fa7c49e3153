"""Hosts that are started by mpirun, by Slurm's script, behind a tunnel, or by ssh with a banner."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import (
    COMMAND,
    LAUNCH,
    ROOT,
    launch,
    pidsync,
    samples_file,
    strict_json,
    write_scenario,
)
from lab import ADDRESSES, BANNER, HUB
from live import THIRTY, hold, troubled


@pytest.fixture
def under_mpirun(lab, live_run):
    """With the options of the line in the docs."""
    (line,) = (x for x in (ROOT / "docs/cluster.md").read_text().split("\n") if x[:7] == "mpirun ")
    mpirun = [*line.partition(" --host")[0].split(), "--host", ",".join(ADDRESSES.values())]
    mpirun += ["--allow-run-as-root", "--mca", "plm_rsh_args", f"-F {lab.ssh_config}"]
    mpirun += ["--mca", "plm_rsh_no_tree_spawn", "1"]

    def start(**tables):
        pidsync("keygen", "keys", "--host=node")
        listening = [f"--listen={HUB}:7400", "--expect-hosts=3", "--keys=keys"]
        run = live_run(*listening, prefix=lab.inside("hub"), wait=False, **tables)
        host = [*COMMAND, "host", f"--join={HUB}:7400", f"--key={Path('keys/node.key').resolve()}"]
        return run, subprocess.Popen([*lab.inside("hub"), *mpirun, *host], stdin=subprocess.DEVNULL)

    return start


def test_a_launch_by_mpirun_gives_the_same_bits(under_mpirun):
    run, mpirun = under_mpirun(**THIRTY)
    summary = run.result()[1]
    assert mpirun.wait(60) == 0
    assert {host["address"] for host in summary["hosts"]} == set(ADDRESSES.values())
    assert samples_file(summary) == samples_file(pidsync("simulate", run.folder / "scenario.toml"))


def test_mpirun_leaves_the_others_when_one_host_is_killed(lab, under_mpirun):
    run, mpirun = under_mpirun(**troubled("realtime", 0, "continue", duration=10))
    run.wait_until_recording()
    family = [process for process in lab.ours("b") if "python" in process.name()]
    next(process for process in family if process.parent() not in family).kill()
    code, summary = run.result()
    mpirun.wait(60)
    (theirs,) = (x["agents"] for x in summary["hosts"] if x["address"] == ADDRESSES["b"])
    assert (code, summary["free"], summary["lost_agents"]) == (0, True, theirs)


def test_a_servers_banner_is_not_given_as_the_cause_of_a_death(lab, live_run):
    hosts = lab.hosts_file()
    text = Path("hosts.toml").read_text().replace('"-F",', '"-oLogLevel=INFO", "-F",')
    Path("hosts.toml").write_text(text)
    run = live_run(hosts, prefix=lab.inside("hub"), network={"topology": "ring:6"})
    for process in lab.ours("b"):
        process.suspend()
    for process in lab.ours("b"):
        process.kill()
    reason = run.result()[1]["reason"]
    assert reason.startswith("host b with agent(s)")
    assert "was killed" in reason
    assert BANNER not in reason


def test_a_host_waits_behind_a_tunnel_until_the_coordinator_is_up(lab, live_run):
    pidsync("keygen", "keys", "--host=a")
    forwards = [f"-L{port}:127.0.0.1:{port}" for port in (7400, 7401)]
    ssh = [*lab.inside("a"), "ssh", "-F", lab.ssh_config, "-N", *forwards, "b"]
    with subprocess.Popen(ssh, stderr=subprocess.DEVNULL) as tunnel:
        try:
            joining = ["--join=127.0.0.1:7400", "--key=keys/a.key", "--wait=60"]
            host = launch("host", *joining, prefix=lab.inside("a"))
            hold(5)
            assert host.poll() is None, host.stderr.read()
            listening = ["--listen=127.0.0.1:7400", "--ports=7401-7401", "--expect-hosts=1"]
            run = live_run(
                *listening, "--keys=keys", prefix=lab.inside("b"), wait=False, duration=1
            )
            assert run.result()[0] == 0
            host.communicate(timeout=30)
            assert host.returncode == 0
        finally:
            tunnel.terminate()


SCONTROL = f"""#!/bin/sh
case "$2 $3" in
  "hostnames "*) printf 'first\\nsecond\\n' ;;
  "node first") echo "NodeAddr=127.0.1.1 NodeHostName=first" ;;
  *) echo "NodeAddr={ADDRESSES["b"]} NodeHostName=second" ;;
esac
"""
SRUN = """#!/bin/bash
echo "$@" > srun.txt
while [[ $1 == --* ]]; do shift; done
SLURM_PROCID=0 "$@" >&2 &
SLURM_PROCID=1 {inside_b} "$@" >&2
wait
"""


def test_the_slurm_script_on_a_node_whose_name_is_loopback(lab):
    """Slurm's two commands are stand-ins."""
    scripts = {"scontrol": SCONTROL, "srun": SRUN.format(inside_b=" ".join(lab.inside("b")))}
    for name, text in scripts.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "2", "SLURM_JOB_NODELIST": "first,second"}
    job |= {"SLURMD_NODENAME": "first"}
    job["PATH"] = f"{Path.cwd()}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    script = [*lab.inside("a"), "bash", LAUNCH / "slurm.sbatch", write_scenario(), "--json"]
    output = subprocess.run(
        script, env=os.environ | job, stdout=subprocess.PIPE, timeout=120
    ).stdout
    assert {x["address"] for x in strict_json(output)["hosts"]} == {ADDRESSES["a"], ADDRESSES["b"]}
    assert "--no-kill --kill-on-bad-exit=0 --wait=0" in Path("srun.txt").read_text()
    assert "#SBATCH --no-kill" in (LAUNCH / "slurm.sbatch").read_text()
