"""The built-in models, each written as a user would write its [agent] table."""

from typing import Any

MODELS: dict[str, dict[str, Any]] = {
    "single_integrator": {"order": 1, "f": "0"},
    "double_integrator": {"order": 2, "f": "0"},
    "triple_integrator": {"order": 3, "f": "0"},
    # The paper's form, with |x1| where the textbook has x1².
    "van_der_pol": {"order": 2, "f": "-x1 + mu*(1 - abs(x1))*x2", "params": {"mu": 2.5}},
    "linear_oscillator": {"A": [[4.0, 5.0], [-5.0, -4.0]], "b": [1.0, 1.0]},
    "pendulum": {
        "order": 2,
        "f": "-gravity/length*sin(x1) - damping/(mass*length^2)*x2",
        "g": "1/(mass*length^2)",
        "params": {"mass": 1.0, "length": 1.0, "gravity": 9.81, "damping": 0.0},
    },
}
