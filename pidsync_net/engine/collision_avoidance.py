"""The safety filter: the least change of an agent's inputs that meets a barrier for each robot.

This is the iteration. The barriers themselves are in control/safety.py.
"""

from typing import Any

from pidsync_net.codegen.function import Row
from pidsync_net.engine.program import Program
from pidsync_net.engine.tables import Network, Stage

_SWEEPS = 40
_SETTLED = 1e-12


def build_safety_filter(program: Program, code: dict[str, Any]) -> Stage:
    barrier, shortfall, along_normal = code["barrier"], code["shortfall"], code["along_normal"]
    slowed_for, turned_right = code["slowed_for"], code["turned_right"]
    limit_again, has_faults = code["limit_again"], program["has_faults"]

    def collect_barriers(net: Network, agent: int, tick: int) -> int:
        """One for each robot that is heard, in the rows of the agent's links. Returns their end."""
        own = net.samples[(tick & net.ring_mask) * net.senders + agent]
        end = net.first_link[agent]
        for link in range(end, net.first_link[agent + 1]):
            age = net.links.age[link] if has_faults else net.delay
            if 0 <= age <= tick and net.source[link] != net.leader:
                other = net.samples[((tick - age) & net.ring_mask) * net.senders + net.source[link]]
                net.barriers[end], distance = barrier(
                    net.common[0], net.constants[agent], net.memory[agent],
                    own, other, age * net.period,
                )  # fmt: skip
                if distance != 0.0:
                    end += 1
        return end

    def project(net: Network, first: int, end: int, inputs: Row) -> tuple[Row, bool]:
        """The nearest inputs that meet every barrier (Hildreth), and whether they had to move."""
        for row in range(first, end):
            net.multipliers[row] = 0.0
        for sweep in range(_SWEEPS):
            moved = 0.0
            for row in range(first, end):
                step = shortfall(net.barriers[row], inputs)
                if step < -net.multipliers[row]:
                    step = -net.multipliers[row]
                if step != 0.0:
                    net.multipliers[row] += step
                    moved += abs(step)
                    inputs = along_normal(net.barriers[row], inputs, step)
            if moved < _SETTLED:
                return inputs, sweep > 0
        # Unfinished, as among robots in a crowd. Where no input is safe, less of this one is.
        for row in range(first, end):
            inputs = slowed_for(net.barriers[row], inputs)
        return inputs, True

    def keep_apart(net: Network, agents: range, tick: int) -> None:
        for agent in agents:
            rows, wanted = net.first_link[agent], net.inputs[agent]
            rows_end = collect_barriers(net, agent, tick)
            safe, is_held_up = project(net, rows, rows_end, wanted)
            if is_held_up:
                safe, _ = project(net, rows, rows_end, turned_right(wanted, safe))
            net.inputs[agent], net.memory[agent] = limit_again(
                net.constants[agent], net.memory[agent], net.state[agent], safe
            )

    return keep_apart
