"""The start barrier: hosts join, agents are placed and started, and every link is checked."""

import time
from collections.abc import Callable, Sequence

from pidsync_net.errors import PidsyncError, listing
from pidsync_net.runtime.agent.external import require_allowed
from pidsync_net.runtime.coordinator.capacity import degrees_of, require_room
from pidsync_net.runtime.coordinator.configuration import Briefing
from pidsync_net.runtime.coordinator.placement import Offer, place
from pidsync_net.runtime.coordinator.process_group import Crew
from pidsync_net.runtime.coordinator.registry import Seat, naming
from pidsync_net.runtime.processes import describe_exit
from pidsync_net.runtime.transport import wire
from pidsync_net.runtime.transport.addresses import is_loopback
from pidsync_net.runtime.transport.wire import Message
from pidsync_net.scenario.times import format_seconds

_MOST_LINKS_NAMED = 6


def get_ready(crew: Crew, briefing: Briefing) -> None:
    crew.assemble()
    _gather_hosts(crew)
    _place_agents(crew)
    workers = [crew.monitor, *crew.agents.values()]

    def absentees(seats: Sequence[Seat]) -> str:
        return (
            f"the network did not start within {format_seconds(crew.timeouts.start)}. Missing: "
            f"{naming(seats)}. If the machines are only slow, raise timeouts.start."
        )

    wait_for(crew, "hello", workers, crew.timeouts.start, absentees)
    briefing.brief_monitor()
    for name in crew.agents:
        briefing.brief_agent(name)
    wait_for(
        crew, "ready", workers, crew.timeouts.link, lambda late: _dead_links(crew, briefing, late)
    )


def wait_for(
    crew: Crew,
    kind: str,
    seats: Sequence[Seat],
    seconds: float,
    explain: Callable[[Sequence[Seat]], str],
) -> None:
    """Until each of `seats` has sent this type of message. Before the start, any loss is fatal."""
    deadline = time.monotonic() + seconds
    while seats := [seat for seat in seats if kind not in seat.said]:
        if time.monotonic() > deadline:
            raise PidsyncError(explain(seats))
        for seat, message in crew.messages():
            _raise_if_fatal(crew, seat, message)
        for seat in crew.children:
            if ending := crew.ending_of(seat):
                raise PidsyncError(f"{seat} {ending}")


def _gather_hosts(crew: Crew) -> None:
    """Waits until each host is in or has failed, so that all failures are named at once."""
    roster, deadline = crew.roster, time.monotonic() + crew.timeouts.start
    while True:
        for seat, message in crew.messages():
            _raise_if_fatal(crew, seat, message)
        now = time.monotonic()
        for seat in roster.of("host"):
            is_gone = seat.unreachable_since or now - seat.last_heard > crew.timeouts.silence
            if not crew.can_launch(seat) and is_gone:
                roster.vacate(roster.seats.pop(("host", seat.name)))
                roster.open_seats += 1
        endings = {seat: ending for seat in crew.children if (ending := crew.ending_of(seat))}
        missing = [x for x in roster.of("host") if "synced" not in x.said and x not in endings]
        if not (missing or roster.open_seats) or now > deadline or crew.monitor in endings:
            break
    problems = [f"{seat} {ending}" for seat, ending in endings.items()]
    if now > deadline:
        joined = [seat.name for seat in roster.of("host") if "synced" in seat.said]
        keyring, used = crew.cluster.keyring, {seat.key for seat in roster.of("host")}
        unused = [x for x in keyring.allowed.values() if x not in used] if keyring else []
        problems.append(
            f"only {len(joined)} of {len(roster.of('host')) + roster.open_seats} host(s) joined "
            f"within {format_seconds(crew.timeouts.start)}. Missing: "
            f"{listing([seat.name for seat in missing] + unused) or 'hosts that share a key'}. "
            "Start them, or raise timeouts.start."
        )
    if problems:
        raise PidsyncError("\n  ".join(problems))


def _place_agents(crew: Crew) -> None:
    hosts = {seat.name: seat for seat in crew.roster.of("host")}
    hellos = {name: seat.said["hello"] for name, seat in hosts.items()}
    inward = [name for name, hello in hellos.items() if is_loopback(hello["address"])]
    if 0 < len(inward) < len(hosts):
        raise PidsyncError(
            f"host {inward[0]} advertises {hellos[inward[0]]['address']}, which the other machines "
            "cannot reach. Let it join by the coordinator's outward address, or set its `bind`."
        )
    offers = [Offer(name, max(0.0, x["capacity"]), x["agents"]) for name, x in hellos.items()]
    for agent, name in place(crew.plan.scenario.graph, offers).items():
        crew.host_of[agent] = hosts[name]
        crew.agents[agent] = crew.roster.add("agent", agent, hosts[name].key)
    shares = {
        x: [a for a in crew.plan.agents if crew.host_of[a["name"]] is hosts[x]] for x in hosts
    }
    degrees = degrees_of(crew.plan.scenario)
    for name, agents in shares.items():
        hello, machine = hellos[name], str(hosts[name])
        require_room(
            [degrees[x["name"]] for x in agents], hello["memory"], hello["descriptors"], machine
        )
        require_allowed(agents, hello["plants"], machine)
    for name, agents in shares.items():
        crew.assign(hosts[name], [agent["name"] for agent in agents])


def _raise_if_fatal(crew: Crew, seat: Seat, message: Message) -> None:
    match message:
        case {"type": "exited", "agent": name, "detail": code}:
            raise PidsyncError(f"agent {name} {describe_exit(code)} before the start.")
        case {"type": "refused", "agent": name, "detail": reason}:
            raise PidsyncError(
                f"agent {name} could not be started ({reason}). Use fewer agents, or `simulate`."
            )
        case {"type": "hello", "problem": str(problem)}:
            who = seat if seat is crew.monitor else _located(crew, seat.name)
            raise PidsyncError(f"{who}: {problem}")
        case {"type": "failed", "reason": reason}:
            raise PidsyncError(reason if seat is crew.monitor else f"{seat} failed: {reason}")


def _dead_links(crew: Crew, briefing: Briefing, late: Sequence[Seat]) -> str:
    lines = []
    for seat in late:
        awaited = [x for x in seat.said.get("alive", {}).get("awaited") or [] if x in crew.agents]
        lines += [] if awaited else [f"{seat} does not answer"]
        for sender in awaited:
            if seat is crew.monitor:
                target = f"the monitor at port {seat.said['hello']['intake']['port']}"
            else:
                endpoint = briefing.peer(sender, seat.name)["endpoint"]
                target = f"{_located(crew, seat.name)} at {endpoint and wire.describe(endpoint)}"
            lines.append(f"{_located(crew, sender)} cannot reach {target}")
    more = [f"and {len(lines) - _MOST_LINKS_NAMED} more"] * (len(lines) > _MOST_LINKS_NAMED)
    return "\n  ".join(
        [
            f"not every link came up within {format_seconds(crew.timeouts.link)}:",
            *lines[:_MOST_LINKS_NAMED],
            *more,
            "Check firewalls, and each host's `advertise` and `ports`; or raise timeouts.link.",
        ]
    )


def _located(crew: Crew, agent: str) -> str:
    host = crew.host_of[agent]
    return f"agent {agent} on {host}" if host.key else f"agent {agent}"
