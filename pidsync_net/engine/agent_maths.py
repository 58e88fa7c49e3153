"""Puts the law, the plant, sensors and limits together for all axes of an agent, and traces them.

Each public method of `AgentMaths` but `law` is a function of the program, on its rows.
"""

import operator
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from pidsync_net import limits
from pidsync_net.codegen.maths import Scalar, Vector, all_of, any_of, norm, numbered, vector, where
from pidsync_net.codegen.tracer import TOO_LARGE, trace
from pidsync_net.control import disturbances, reference, safety, shared_integrals, turning
from pidsync_net.control.integrator import euler_step, runge_kutta_step
from pidsync_net.control.law import NO_STATES, Agent, Law, Link
from pidsync_net.control.limits import saturate, saturation_excess
from pidsync_net.control.sensors import with_noise
from pidsync_net.control.shared_integrals import Shared
from pidsync_net.control.unicycle import Unicycle
from pidsync_net.engine.filter_maths import FUNCTIONS as FILTER_FUNCTIONS
from pidsync_net.engine.filter_maths import FilterMaths
from pidsync_net.engine.halt import DIVERGED, GAIN_VANISHED, LEAST_INPUT_GAIN, RUNNING, STATE_LIMIT
from pidsync_net.engine.program import SIGNATURES, Program, shapes_of
from pidsync_net.engine.structure import Structure
from pidsync_net.errors import InputError

Values = list[Scalar]


@lru_cache(maxsize=32)
def trace_program(structure: Structure) -> Program:
    is_needed = {
        "measure": structure.is_noisy,
        "place": structure.has_formation,
        "leader": structure.path is not None,
        **dict.fromkeys(("share", "correct"), structure.shares_integrals),
        "age_corrections": structure.shares_integrals and structure.integral_order > 1,
        "predict": structure.compensation == "predict",
        **dict.fromkeys(FILTER_FUNCTIONS, structure.has_filter),
        "distance": structure.has_range,
        "closing_speed": structure.has_range and structure.has_filter,
        "disturb": bool(structure.disturbances),
        "unicycle_step": structure.is_wheeled,
        "command": structure.has_external_plants,
    }
    maths = AgentMaths(structure)
    owners = dict.fromkeys(FILTER_FUNCTIONS, FilterMaths(structure, maths.law))
    functions = {
        name: trace(getattr(owners.get(name, maths), name), shapes_of(name, structure.widths)[0])
        for name in SIGNATURES
        if is_needed.get(name, True)
    }
    if sum(len(each["operations"]) for each in functions.values()) > limits.OPERATIONS:
        raise InputError(TOO_LARGE)
    return Program(
        widths=structure.widths,
        functions=functions,
        has_faults=structure.has_faults,
        has_nearby=structure.has_nearby,
        is_matched=structure.compensation == "matched",
    )


class AgentMaths:
    def __init__(self, structure: Structure) -> None:
        self._structure, self._axes, self._x = structure, range(structure.axes), structure.x_of

    def measure(self, state: Vector, constants: Vector, uniforms: Vector) -> Values:
        """The state as the sensors give it."""
        deviations = np.tile(self._structure.constants.split(constants).noise, len(self._axes))
        return self._with_x(state, with_noise(self._x(state).ravel(), deviations, uniforms))

    def place(
        self, t: Scalar, common: Vector, constants: Vector,
        before: Vector, after: Vector, share: Scalar, pace: Scalar, piece: Vector,
    ) -> Values:  # fmt: skip
        """From the offsets on either side, how far it is between them, and how fast that grows."""
        layout, plant = self._structure, self.law(common, constants).plant
        shared, order = layout.common.split(common), layout.order

        def wanted(later: Scalar) -> tuple[Vector, Vector]:
            """The path and the offset, each as [axis, derivative]."""
            at = t + later, piece
            path = reference.path_state(layout.path_derivatives, plant.values, order + 2, *at)
            path, offset = path.reshape(layout.axes, -1), np.zeros((layout.axes, order + 1), object)
            offset[:, 0] = reference.interpolate(before, after, share + later * pace)
            offset[:, 1] = pace * (after - before)
            if layout.turns:
                heading = turning.heading_of(path, at[0], shared.headings_at_rest)
                offset[:2] = turning.turned(offset[:2], heading)
            return path[:, :-1], offset

        if not layout.has_feedforward:
            x = (
                wanted(0.0)[1][:, 0]
                if layout.turns
                else reference.interpolate(before, after, share)
            )
            return [*x]
        # An input is held for a period, so it is the one for the middle of that.
        half = 0.5 * shared.period
        now, soon = (path + offset for path, offset in (wanted(0.0), wanted(half)))
        drift = vector(plant.derivative(t + half, x[:-1], np.zeros(1))[-1] for x in soon)
        return layout.place.join(x=now[:, :-1], feedforward=soon[:, -1] - drift)

    def message(
        self, t: Scalar, common: Vector, constants: Vector,
        memory: Vector, state: Vector, measured: Vector, place: Vector,
    ) -> Values:  # fmt: skip
        """The agent's sample. Its place in the formation is taken off before the law sees it."""
        layout, kept = self._structure, self._structure.memory.split(memory)
        x = self._placed(measured, place)
        parts = {"message": self._sent(self.law(common, constants), t, x, kept.states)}
        if layout.has_filter:
            parts |= vars(kept) | {"top_speed": layout.constants.split(constants).top_speed}
            parts |= safety.segment_of(self._x(measured), layout.common.split(common).lag)._asdict()
        return layout.sample.join(**parts, true_position=self._x(state)[:, 0])

    def leader(self, t: Scalar, common: Vector, constants: Vector, piece: Vector) -> Values:
        """The sample that a leader's path would send. Under feedforward it is its own place."""
        layout, law = self._structure, self.law(common, constants)
        x = reference.path_state(layout.path or (), law.plant.values, layout.order, t, piece)
        x = np.zeros(len(x)) if layout.has_feedforward else x
        states = [vector(law.initial_states)] * layout.axes
        return layout.sample.filled(message=self._sent(law, t, self._x(x), states))

    def distance(self, own: Vector, other: Vector) -> Scalar:
        one, two = (self._structure.sample.split(x).true_position for x in (own, other))
        return norm(one - two)

    def closing_speed(self, own: Vector, other: Vector) -> Scalar:
        """The most at which two robots can approach, or part."""
        one, two = (self._structure.sample.split(x).top_speed for x in (own, other))
        return one + two

    def predict(
        self, t: Scalar, h: Scalar, common: Vector, constants: Vector, sample: Vector
    ) -> Values:
        """A neighbour's sample one step later, by the unforced model."""
        layout, plant = self._structure.sample, self.law(common, constants).plant
        later = [plant.unforced_step(t, h, x) for x in layout.split(sample).message]
        return layout.replace(sample, message=later)

    def edge(
        self, t: Scalar, common: Vector, constants: Vector, memory: Vector,
        own: Vector, other: Vector,
        gains: Vector, edge_states: Vector, shared: Vector, total: Vector,
    ) -> tuple[Values, Values]:  # fmt: skip
        """The sum with this link's terms added, and the link's next states."""
        layout, law = self._structure, self.law(common, constants)
        period, kept = layout.common.split(common).period, layout.edge_states.split(edge_states)
        mine, theirs = (self._compared(law, t, sample) for sample in (own, other))
        excess = layout.memory.split(memory).excess
        sums, states, corrections = [], [], []
        for axis, so_far in enumerate(total.reshape(layout.axes, -1)):
            in_use, rests, other_end = kept.states[axis], False, self._shared(shared, axis)
            if layout.shares_integrals:
                rests = other_end.is_deaf
                in_use = where(rests, 0.0, in_use + kept.corrections[axis])
            terms, rates = law.edge(mine[axis], theirs[axis], Link(gains, in_use))
            if layout.tracks_excess:
                rests |= shared_integrals.winds_up(rates[-1], excess[axis], other_end.excess)
            if layout.shares_integrals:
                stepped = shared_integrals.integrate(period, kept.states[axis], rates[-1])
                aged = shared_integrals.integrate(period, kept.corrections[axis], 0.0)
                corrections.append(where(rests, kept.corrections[axis], aged))
            else:
                stepped = euler_step(period, kept.states[axis], rates)
            sums += [*reduce(operator.add, terms, so_far)]
            states.append(where(rests, kept.states[axis], stepped))
        return sums, layout.edge_states.join(states=states, corrections=corrections)

    def share(self, is_deaf: Scalar, memory: Vector, edge_states: Vector) -> Values:
        """What this end of an edge tells the other."""
        layout = self._structure
        integrals, excess = (
            layout.edge_states.split(edge_states).states,
            layout.memory.split(memory).excess,
        )
        return layout.shared.join(is_deaf=is_deaf, integrals=integrals, excess=excess)

    def correct(self, own: Vector, owner: Vector, edge_states: Vector) -> Values:
        """A follower's states, with its corrections as of a sample's stamp."""
        layout = self._structure.edge_states
        corrections = [
            shared_integrals.corrections_at(self._shared(own, axis), self._shared(owner, axis), now)
            for axis, now in enumerate(layout.split(edge_states).states)
        ]
        return layout.replace(edge_states, corrections=corrections)

    def age_corrections(self, common: Vector, edge_states: Vector) -> Values:
        """The same one tick later: an inner integral's correction adds up in the outer ones."""
        period, layout = self._structure.common.split(common).period, self._structure.edge_states
        chains = layout.split(edge_states).corrections
        aged = [shared_integrals.integrate(period, chain, 0.0) for chain in chains]
        return layout.replace(edge_states, corrections=aged)

    def control(
        self, t: Scalar, common: Vector, constants: Vector, memory: Vector,
        state: Vector, measured: Vector, place: Vector, total: Vector,
    ) -> tuple[Vector, Values, Scalar]:  # fmt: skip
        """The inputs within their limits, the next memory, and whether the run can go on."""
        layout, law = self._structure, self.law(common, constants)
        period, before = layout.common.split(common).period, layout.memory.split(memory)
        gains = vector(law.plant.input_gain(t, x) for x in self._x(state))
        wanted, states = [], []
        for axis, x in enumerate(self._placed(measured, place)):
            agent = Agent(t, x, before.states[axis], gains[axis])
            u, rates = law.control(agent, total.reshape(layout.axes, -1)[axis])
            if layout.has_feedforward:
                u = u + layout.place.split(place).feedforward[axis] / gains[axis]
            wanted += [*u]
            states.append(euler_step(period, agent.states, rates))
        inputs = self._limited(constants, state, vector(wanted))
        excess = saturation_excess(vector(wanted), inputs, gains) if layout.tracks_excess else None
        after = layout.memory.replace(
            memory, states=states, input_gain=gains, excess=excess, wanted=wanted
        )
        return inputs, after, _status(state, gains, before.input_gain)

    def disturb(
        self, t: Scalar, h: Scalar, constants: Vector, disturbance: Vector, disturbed: Vector
    ) -> Vector:
        """Adds one disturbance to their sums at the start, middle and end of a step."""
        layout, each = self._structure, self._structure.disturbance.split(disturbance)
        params = zip(layout.equations.params, layout.constants.split(constants).params, strict=True)
        values, window = numbered(each.numbers) | dict(params), (each.start, each.stop)
        signal = disturbances.over_step(layout.disturbances, each.form, values, window, t, h)
        return vector(
            total + (value if layout.axes == 1 else where(each.axis == axis, value, 0.0))
            for value, totals in zip(signal, disturbed.reshape(3, layout.axes, -1), strict=True)
            for axis in self._axes
            for total in totals[axis]
        )

    def unicycle_step(
        self, common: Vector, constants: Vector, state: Vector, inputs: Vector
    ) -> Vector:
        period = self._structure.common.split(common).period
        return self._unicycle(constants).step(period, state, inputs)

    def plant_step(
        self, t: Scalar, h: Scalar, common: Vector, constants: Vector,
        state: Vector, inputs: Vector, disturbed: Vector,
    ) -> Values:  # fmt: skip
        """One Runge-Kutta step. For a wheeled robot, it is only the drift that disturbances add."""
        layout, f = self._structure, self.law(common, constants).plant.derivative
        held = np.tile(np.zeros(len(inputs)) if layout.is_wheeled else inputs, 3)
        u = (held + disturbed if layout.disturbances else held).reshape(3, layout.axes, -1)
        x = [runge_kutta_step(f, t, h, x, [*u[:, axis]]) for axis, x in enumerate(self._x(state))]
        return self._with_x(state, np.concatenate(x))

    def command(self, constants: Vector, state: Vector, inputs: Vector, disturbed: Vector) -> Any:
        """What an external plant is given for a period."""
        if self._structure.is_wheeled:
            return self._unicycle(constants).wheel_command(state[-1], inputs)
        return inputs + disturbed.reshape(3, -1)[1] if self._structure.disturbances else inputs

    def law(self, common: Vector, constants: Vector) -> Law:
        layout = self._structure
        numbers = layout.common.split(common).numbers
        return layout.law_for(numbers, layout.constants.split(constants).params)

    def _unicycle(self, constants: Vector) -> Unicycle:
        return Unicycle(*self._structure.constants.split(constants).params)

    def _with_x(self, state: Vector, x: Vector) -> Values:
        return [*x, *state[len(x) :]]

    def _placed(self, measured: Vector, place: Vector) -> Vector:
        x, taken = self._x(measured).copy(), self._structure.place.split(place).x
        if taken is not None:
            x[:, : taken.shape[1]] -= taken
        return x

    def _sent(self, law: Law, t: Scalar, x: Vector, states: Any) -> Any:
        if self._structure.compensation == "predict":
            return x
        return [_message(law, t, x[axis], states[axis]) for axis in self._axes]

    def _compared(self, law: Law, t: Scalar, sample: Vector) -> Any:
        """The law's message on each axis. Under `predict`, only a law without states has one."""
        sent = self._structure.sample.split(sample).message
        if self._structure.compensation == "predict":
            return [_message(law, t, x, NO_STATES) for x in sent]
        return sent

    def _shared(self, row: Vector, axis: int) -> Shared:
        layout, parts = self._structure, self._structure.shared.split(row)
        if not layout.shares_integrals:
            return Shared(False, NO_STATES, 0.0)
        excess = parts.excess[axis] if layout.tracks_excess else 0.0
        return Shared(parts.is_deaf > 0.0, parts.integrals[axis], excess)

    def _limited(self, constants: Vector, state: Vector, inputs: Vector) -> Vector:
        if self._structure.is_limited:
            inputs = saturate(inputs, self._structure.constants.split(constants).input_limit)
        if self._structure.is_wheeled:
            inputs = self._unicycle(constants).within_limits(state[-1], inputs)
        return inputs


def _message(law: Law, t: Scalar, x: Vector, states: Vector) -> Vector:
    return law.message(Agent(t, x, states, law.plant.input_gain(t, x)))


def _status(state: Vector, gains: Vector, gains_before: Vector) -> Scalar:
    is_bounded = all_of(abs(x) <= STATE_LIMIT for x in state)
    # An input gain that changed its sign went through zero between two ticks.
    has_vanished = any_of(
        (abs(g) < LEAST_INPUT_GAIN) | (g * before < 0.0)
        for g, before in zip(gains, gains_before, strict=True)
    )
    return where(is_bounded, where(has_vanished, GAIN_VANISHED, RUNNING), DIVERGED)
