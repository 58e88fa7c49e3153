"""Three real test hosts: network namespaces on a bridge, each with an sshd of its own.

The bridge is in a fourth namespace, where the coordinator runs, so no traffic touches the machine's
own network. Host c's monotonic clock is an hour ahead.
"""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import tomli_w
from helpers import is_alive, wait_until

HUB = "10.77.0.1"
ADDRESSES = {"a": "10.77.0.11", "b": "10.77.0.12", "c": "10.77.0.13"}
CLOCK_OFFSET = 3600
BANNER = "Authorized use only."
_TOOLS = ("ip", "nft", "sshd", "ssh", "ssh-keygen", "unshare", "vde_switch", "wirefilter", "mpirun")
_QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def why_unavailable():
    if os.geteuid() != 0:
        return "test hosts need root, to make network namespaces"
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        return f"test hosts need {', '.join(missing)}; .ci/run installs them"
    if subprocess.run(["unshare", "--net", "--time", "true"], **_QUIET).returncode:
        return "this machine does not allow network and time namespaces"
    return None


class Lab:
    def __init__(self, folder):
        self.folder, self.ssh_config = Path(folder), Path(folder) / "ssh_config"
        self._names = {name: f"pidsync-{os.getpid()}-{name}" for name in ("hub", *ADDRESSES)}
        self._started, self._servers, self._tables = [], set(), itertools.count()

    def inside(self, place):
        return ["ip", "netns", "exec", self._names[place]]

    def do(self, place, command):
        subprocess.run([*self.inside(place), *command.split()], check=True, timeout=30)

    def build(self):
        for name in self._names.values():
            subprocess.run(["ip", "netns", "add", name], check=True)
        for command in (
            "link set lo up",
            "link add lan type bridge",
            "link set lan up",
            f"addr add {HUB}/24 dev lan",
        ):
            self.do("hub", f"ip {command}")
        for key in ("server", "user"):
            subprocess.run(
                ["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", self.folder / key], check=True
            )
        (self.folder / "banner").write_text(f"{BANNER}\n")
        Path("/run/sshd").mkdir(exist_ok=True)
        for host, address in ADDRESSES.items():
            self.do(
                "hub", f"ip link add to-{host} type veth peer name eth0 netns {self._names[host]}"
            )
            self.do("hub", f"ip link set to-{host} master lan up")
            for command in (
                "link set lo up",
                "link set eth0 up",
                f"addr add {address}/24 dev eth0",
            ):
                self.do(host, f"ip {command}")
            self._start_sshd(host, address)
        (self.folder / "known").write_text(f"* {(self.folder / 'server.pub').read_text()}")
        self.ssh_config.write_text(
            "".join(f"Host {host}\n  HostName {address}\n" for host, address in ADDRESSES.items())
            + f"Host *\n  IdentityFile {self.folder}/user\n  IdentitiesOnly yes\n"
            + f"  UserKnownHostsFile {self.folder}/known\n  UpdateHostKeys no\n"
            + "  IdentityAgent none\n"
        )
        self._servers = {process.pid for process in self.processes()}

    def _start_sshd(self, host, address):
        pid_file = self.folder / f"sshd-{host}.pid"
        options = [
            f"ListenAddress={address}",
            f"HostKey={self.folder}/server",
            f"AuthorizedKeysFile={self.folder}/user.pub",
            f"PidFile={pid_file}",
            f"Banner={self.folder}/banner",
            *("StrictModes=no", "UseDNS=no", "PasswordAuthentication=no", "UsePAM=yes"),
        ]
        shifted = ["unshare", "--time", f"--monotonic={CLOCK_OFFSET}", "--fork"] * (host == "c")
        sshd = [shutil.which("sshd"), "-D", "-f", os.devnull, *(f"-o{each}" for each in options)]
        self._start([*self.inside(host), *shifted, *sshd])
        wait_until(pid_file.exists)

    def _start(self, command, **options):
        self._started.append(subprocess.Popen(command, **_QUIET | options))
        return self._started[-1]

    def hosts_file(self, **changes):
        hosts = [{"name": host, "capacity": 1} | changes.get(host, {}) for host in ADDRESSES]
        document = {
            "python": sys.executable,
            "ssh_options": ["-F", str(self.ssh_config)],
            "host": hosts,
        }
        Path("hosts.toml").write_text(tomli_w.dumps(document))
        return "--hosts=hosts.toml"

    def processes(self, *places):
        """All that runs on the hosts, but for their sshd."""
        found = []
        for place in places or ADDRESSES:
            listed = subprocess.run(
                ["ip", "netns", "pids", self._names[place]], capture_output=True
            )
            for pid in set(map(int, listed.stdout.split())) - self._servers:
                with contextlib.suppress(psutil.NoSuchProcess):
                    found.append(psutil.Process(pid))
        return [process for process in found if is_alive(process)]

    def ours(self, *places):
        def is_ours(process):
            with contextlib.suppress(psutil.NoSuchProcess):
                return "pidsync_net" in " ".join(process.cmdline())

        return list(filter(is_ours, self.processes(*places)))

    def host_process(self, host):
        family = self.ours(host)
        (first,) = (each for each in family if each.parent() not in family)
        return first

    def wait_until_clean(self, seconds=10):
        wait_until(lambda: not self.processes(), seconds)

    def cut(self, host, other=None):
        """Drops what passes between a host and another place, or all."""
        return self.filtered(host, "drop", other)

    def resets(self, host, other=None):
        return self.filtered(host, "meta l4proto tcp reject with tcp reset", other)

    def lossy(self, host, percent, other=None):
        return self.filtered(host, f"numgen random mod 100 < {percent} drop", other)

    @contextlib.contextmanager
    def filtered(self, host, rule, other=None):
        """At the receiving end of both directions: a sender would notice, and try again at once."""
        table, addresses = f"ip fault{next(self._tables)}", ADDRESSES | {"hub": HUB}
        others = [other] if other else [place for place in addresses if place != host]
        sources = {host: others} | {place: [host] for place in others}
        for place, senders in sources.items():
            chain = f"add chain {table} in {{ type filter hook input priority 0 ; }}"
            rules = (f"add rule {table} in ip saddr {addresses[x]} {rule}" for x in senders)
            self.do(place, f"nft {' ; '.join([f'add table {table}', chain, *rules])}")
        try:
            yield
        finally:
            for place in sources:
                self.do(place, f"nft delete table {table}")

    @contextlib.contextmanager
    def delayed(self, host, milliseconds):
        """Leads the host's cable through wirefilter, which delays both directions."""
        wire = self.folder / "wire"
        self.do("hub", "ip link add detour up type bridge")
        for tap, bridge in (("near", "detour"), ("far", "lan")):
            self.do("hub", f"ip tuntap add {tap} mode tap")
            self.do("hub", f"ip link set {tap} master {bridge} up")
        self.do("hub", f"ip link set to-{host} master detour")
        helpers = [
            self._start(
                [*self.inside("hub"), "vde_switch", "--hub", "--tap", "near", "--sock", wire],
                stdin=subprocess.PIPE,
            )
        ]
        wait_until((wire / "ctl").exists)
        wirefilter = ["wirefilter", "-v", f"{wire}:tap://far", "-d", str(milliseconds)]
        helpers.append(self._start([*self.inside("hub"), *wirefilter], stdin=subprocess.PIPE))
        probe = [
            *self.inside("hub"),
            "ssh",
            "-F",
            self.ssh_config,
            "-oConnectTimeout=2",
            host,
            "true",
        ]
        wait_until(lambda: subprocess.run(probe, **_QUIET).returncode == 0)
        try:
            yield
        finally:
            for helper in helpers:
                helper.terminate()
                helper.communicate(timeout=10)
            self.do("hub", f"ip link set to-{host} master lan")
            for link in ("near", "far", "detour"):
                self.do("hub", f"ip link delete {link}")

    def sweep_up(self):
        """Whatever is in these namespaces descends from a process that the lab started."""
        for process in self.processes(*self._names):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def tear_down(self):
        self._servers = set()
        self.sweep_up()
        for process in self._started:
            process.wait(timeout=10)
        for name in self._names.values():
            subprocess.run(["ip", "netns", "delete", name], **_QUIET)
