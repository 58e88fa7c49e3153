"""The sum over each agent's links, with the catching up that delayed samples need."""

from typing import Any

from pidsync_net.codegen.function import Row
from pidsync_net.engine.link_model import is_deaf
from pidsync_net.engine.program import Program
from pidsync_net.engine.spec import ALONE, FOLLOWER
from pidsync_net.engine.tables import Network, Stage


def build_edge_sum(program: Program, code: dict[str, Any]) -> Stage:
    edge, predict = code["edge"], code["predict"]
    correct, age_corrections = code["correct"], code["age_corrections"]
    has_faults, is_matched = program["has_faults"], program["is_matched"]
    predicts, shares_integrals, corrections_age = (
        bool(predict),
        bool(correct),
        bool(age_corrections),
    )
    is_sparse = program["is_sparse"]
    nothing_shared = (0.0,) * program["widths"]["shared"]

    def predicted(net: Network, agent: int, link: int, sample: Row, stamp: int, tick: int) -> Row:
        """The sample carried to this tick. One that was in use before needs only one more step."""
        reached, h = stamp, net.period / net.substeps
        if stamp == net.predicted_from[link]:
            sample, reached = net.predicted[link], tick - 1
        for past in range(reached, tick):
            for substep in range(net.substeps):
                t = past * net.period + substep * h
                sample = predict(t, h, net.common[0], net.constants[agent], sample)
        net.predicted[link], net.predicted_from[link] = sample, stamp
        return sample

    def from_other_end(net: Network, link: int, stamp: int, tick: int) -> Row:
        """What the other end shared at the stamp. A follower corrects its integrals by it."""
        role, then = net.integral_role[link], (stamp & net.ring_mask) * net.ends
        if role == ALONE:
            return nothing_shared
        theirs = net.shared[then + net.opposite[link]]
        is_heard_there = theirs[0] == 0.0  # The row begins with `is_deaf`.
        if role == FOLLOWER and is_heard_there:
            before, is_new = net.edge_states[link], stamp != net.corrected_from[link]
            states = correct(net.shared[then + link], theirs, before)
            if corrections_age and is_new:
                for _ in range(stamp, tick):
                    states = age_corrections(net.common[0], states)
            net.edge_states[link], net.corrected_from[link] = states if is_new else before, stamp
        return theirs

    def sum_edges(net: Network, links: range, tick: int) -> None:
        """Adds to the agents' totals in the links' fixed order, so timing cannot change a bit."""
        t, common, now = tick * net.period, net.common[0], (tick & net.ring_mask) * net.senders
        for link in links:
            stamp = tick - (net.links.age[link] if has_faults else net.delay)
            if 0 <= stamp <= tick:
                agent, then = net.receiver[link], (stamp & net.ring_mask) * net.senders
                own = net.samples[(then if is_matched else now) + agent]
                other, shared = net.samples[then + net.source[link]], nothing_shared
                if is_sparse:
                    other = net.held[link]
                if predicts:
                    other = predicted(net, agent, link, other, stamp, tick)
                if shares_integrals:
                    shared = from_other_end(net, link, stamp, tick)
                net.total[agent], net.edge_states[link] = edge(
                    t, common, net.constants[agent], net.memory[agent], own, other,
                    net.gains[net.gain_row[link]], net.edge_states[link], shared, net.total[agent],
                )  # fmt: skip

    return sum_edges


def build_integral_sharing(code: dict[str, Any]) -> Stage:
    share = code["share"]

    def share_integrals(net: Network, links: range, tick: int) -> None:
        now = (tick & net.ring_mask) * net.ends
        for link in links:
            flag, memory = (
                1.0 if is_deaf(net.links, link, tick) else 0.0,
                net.memory[net.receiver[link]],
            )
            net.shared[now + link] = share(flag, memory, net.edge_states[link])

    return share_integrals
