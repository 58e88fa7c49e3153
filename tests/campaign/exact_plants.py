"""External plants that step in closed form, so that a run on them must follow `simulate`."""

import cmath
import math
from pathlib import Path


class Integrators:
    def __init__(self, setup):
        self.setup, self.state = setup, list(setup.initial)

    def read(self):
        return self.state

    def apply(self, inputs):
        n, h = self.setup.order, self.setup.period
        chains = [[*self.state[axis * n : (axis + 1) * n], u] for axis, u in enumerate(inputs)]
        self.state = [
            sum(x * h**power / math.factorial(power) for power, x in enumerate(chain[k:]))
            for chain in chains
            for k in range(n)
        ]

    def stop(self):
        Path(f"stopped {self.setup.agent}").touch()


class Wheels(Integrators):
    def apply(self, inputs):
        (x, y, heading), (speed, turn) = self.state, [u * self.setup.period for u in inputs]
        chord = speed * (math.sin(turn / 2) / (turn / 2) if turn else 1)
        step = cmath.rect(chord, heading + turn / 2)
        self.state = [x + step.real, y + step.imag, heading + turn]
