"""Links that only triggered messages cross. The last one to come stands in until the next."""

from pidsync_net.engine.link_model import NEVER, NO_SAMPLE, admit, select_samples
from pidsync_net.engine.program import Program
from pidsync_net.engine.tables import Network, Stage


def build_message_hold(program: Program) -> Stage:
    is_on_wire = program["widths"]["sample"] - 1

    def hold_messages(net: Network, some: range, tick: int) -> None:
        """A held message keeps the age that it came with, as if it were sent again in each tick."""
        links, now = net.links, (tick & net.ring_mask) * net.senders
        for link in some:
            if link >= links.remote and net.samples[now + net.source[link]][is_on_wire] > 0.0:
                admit(links, link, tick, links.delay[link], tick)
        select_samples(links, some, tick)
        for link in some:
            age, stamp = links.age[link], links.newest[link]
            if age != NO_SAMPLE and stamp != net.held_from[link]:
                then = (stamp & net.ring_mask) * net.senders
                net.held[link] = net.samples[then + net.source[link]]
                net.held_from[link], net.held_age[link] = stamp, age
            has_left = links.hole_end[link] == NEVER and tick >= links.hole_start[link]
            links.age[link] = NO_SAMPLE if has_left else net.held_age[link]

    return hold_messages
