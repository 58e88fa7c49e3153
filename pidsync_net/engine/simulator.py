"""Chooses a kernel for a plan, and steps it block by block."""

import threading
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from pidsync_net.codegen.printer import plant_functions, plant_source
from pidsync_net.engine.bare_kernel import Rows, Shape, bare_of, run_bare_ticks
from pidsync_net.engine.build import build_tables, expressions_of
from pidsync_net.engine.kernel import run_ticks
from pidsync_net.engine.tables import is_bare
from pidsync_net.engine.tick import RUNNING
from pidsync_net.results.folder import layout_of
from pidsync_net.results.layout import Block
from pidsync_net.results.outcome import Halt
from pidsync_net.scenario.plan import Plan

# Plain Python does about this many plant steps and link updates in the time that numba needs.
_STEPS_WORTH_COMPILING = 4_000_000
# Compiled code cannot be interrupted, so a call that skips ticks is still kept short.
_BLOCKS_A_CALL = 100
# The threads of a sweep then share one compilation.
_compiling = threading.Lock()


def can_compile() -> bool:
    return find_spec("numba") is not None


def repays_compiling(plan: Plan, runs: int = 1) -> bool:
    common, links = plan.common, len(plan.scenario.arcs)
    per_link = 3 if plan.has_faults else 1
    if common["compensation"] == "predict":
        per_link += plan.scenario.delay_ticks * common["substeps"]
    per_link += 4 * (common["safety_radius"] > 0) + 2 * common["shares_integrals"]
    steps = common["ticks"] * (2 * len(plan.agents) * common["substeps"] + links * per_link)
    return runs * steps * common["axes"] > _STEPS_WORTH_COMPILING


class Simulation:
    """`compiled` asks for numba, which is used if it is installed.

    Blocks may skip the ticks that neither the recording nor the verdict needs.
    """

    def __init__(self, plan: Plan, compiled: bool, is_recorded: bool = True) -> None:
        self.halt: Halt | None = None
        self.layout = layout = layout_of(plan, "simulate")
        self._compiled = compiled and can_compile()
        net, plant = build_tables(plan.common, plan.agents), plan.common["plant"]
        kinds = expressions_of(plan.common, plan.agents)
        self._is_bare = (
            is_bare(net) and plan.scenario.has_equal_agents and not layout.tracks_distance
        )
        every = layout.every if is_recorded else layout.ticks
        self._net: Any = bare_of(net, every, layout.first_judged_tick) if self._is_bare else net
        self._params = tuple(plant["params"].values())
        # numpy adds a single state's column in another order, which would change the last bit.
        gives_squares = self._compiled and net.order > 1 and layout.leader is None
        self._shape = Shape(
            net.order, net.integral_order, bool(net.disturbance_kind), gives_squares
        )
        self._squares = self._room(layout.block_ticks * len(net.state) * gives_squares)
        self._kernel: Any = run_bare_ticks if self._is_bare else run_ticks
        self._plant: tuple[Any, ...] = plant_functions(plant, kinds)
        if self._compiled:
            with _compiling:
                self._compile(plant_source(plant, kinds))

    def blocks(self) -> Iterator[Block]:
        """Until the run's end or a halt."""
        tick, step = 0, self._bare_block if self._is_bare else self._block
        while tick <= self.layout.ticks and self.halt is None:
            block, tick, agent, status = step(tick)
            if status != RUNNING:
                self.halt = Halt(tick, agent, status)
            if len(block.t):
                yield block

    def _compile(self, source: str) -> None:
        from pidsync_net.engine import compiled

        self._net = compiled.as_arrays(self._net)
        if self._is_bare:
            self._kernel = compiled.compiled_bare_kernel(source, self._shape, len(self._params))
        else:
            self._kernel, self._plant = compiled.compiled_kernel(), compiled.compiled_plant(source)

    def _room(self, size: int) -> Any:
        return np.empty(size) if self._compiled else [0.0] * size

    def _block(self, first: int) -> tuple[Block, int, int, int]:
        count = min(self.layout.block_ticks, self.layout.ticks + 1 - first)
        rows = self._room(count * int(self.layout.widths.sum()))
        done, agent, status = self._kernel(self._net, *self._plant, first, count, rows)
        table = np.asarray(rows, dtype=float).reshape(count, -1)[:done]
        return self.layout.block(table, first), first + done, agent, status

    def _bare_block(self, first: int) -> tuple[Block, int, int, int]:
        shape, agents, count = self._shape, self._net.agents, self.layout.block_ticks
        room, size = self._room, count * agents
        rows = Rows(count, room(count), room(size * shape.order), room(size), self._squares)
        end = min(self.layout.ticks + 1, first + count * (_BLOCKS_A_CALL if self._compiled else 1))
        given = () if self._compiled else (shape, *self._plant)
        tick, filled, agent, status = self._kernel(
            self._net, *given, self._params, first, end, rows
        )
        t, inputs = np.asarray(rows.t)[:filled], np.reshape(rows.inputs, (count, agents))[:filled]
        states = np.reshape(rows.states, (count, agents, shape.order))[:filled]
        if shape.gives_squares:
            error = np.sqrt(np.reshape(rows.squares, (count, -1))[:filled].sum(axis=1))
        else:
            error = self.layout.error(t, states)
        nothing = np.empty((filled, 0))
        return Block(t, error, states, inputs, nothing, nothing, nothing), tick, agent, status
