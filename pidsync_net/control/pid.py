"""The PI^hD^(n-1) law of Liuzza, Dimarogonas and Johansson, as in their Theorems 2 and 3:

    z_i = T(x_i)

    ũ_i = Σ_j [ Σ_{k=1..n} l·l_PD,kij · (z_jk - z_ik) + Σ_{m=1..h} l·l_I,mij · ∫^(m) (z_j1 - z_i1) ]

    u_i = ũ_i / g(t, x_i)

∫^(m) is the m-fold integral from time 0. With h = 0 this is Theorem 1's PD^(n-1) law. For a plant
in companion form, T(x) = x; for any other, g = L_g L_f^(n-1) T_1.

Two things differ from the printed page. The weight l_kij of a neighbour is the *negated* entry of
the matrix L_k, as in the proof. And g divides all of ũ, not only its first sum.
"""

from pidsync_net.codegen.maths import Vector, vector
from pidsync_net.control.dynamics import Dynamics
from pidsync_net.control.law import NO_STATES, Agent, Law, Link, Terms


class PID(Law):
    """A link's gains are l·l_I,mij for m = h down to 1, and then l·l_PD,kij for k = 1 to n.

    Its states are the integrals, in the same order as their gains.
    """

    def __init__(self, plant: Dynamics, integral_order: int) -> None:
        super().__init__(plant, integral_order)
        self.initial_edge_states = (0.0,) * integral_order
        self.has_integrals = integral_order > 0

    def message(self, agent: Agent) -> Vector:
        """z_i = T(x_i)."""
        return self.plant.to_companion(agent.x)

    def edge(self, own: Vector, other: Vector, link: Link) -> tuple[Terms, Vector]:
        """The terms of ũ_i for one neighbour j."""
        h = self.integral_order
        l_i, l_pd = link.gains[:h], link.gains[h:]
        error, integrals = other - own, link.states  # z_j - z_i, and ∫^(h) to ∫^(1) of its first

        terms = [*(l_pd * error), l_i @ integrals]  # One for each k, and then the sum over m.

        # The rate of ∫^(m) is ∫^(m-1), and that of ∫^(1) is z_j1 - z_i1.
        rates = vector([*integrals, error[0]])[1:]
        return terms, rates

    def control(self, agent: Agent, total: Vector) -> tuple[Vector, Vector]:
        """u_i = ũ_i / g."""
        return total / agent.input_gain, NO_STATES
