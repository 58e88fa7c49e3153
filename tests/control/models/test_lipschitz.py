import numpy as np
import pytest
from helpers import scenario_of
from hypothesis import given
from hypothesis import strategies as st
from mpmath import iv

from pidsync_net.codegen.expression import FUNCTIONS, parse
from pidsync_net.control.models.interval import enclose
from pidsync_net.errors import InputError

ENDS = st.lists(st.floats(-4, 4).map(lambda x: round(x, 2)), min_size=2, max_size=2).map(sorted)


@pytest.mark.parametrize("name", FUNCTIONS)
@given(ENDS, ENDS)
def test_an_enclosure_holds_every_value(name, first, second):
    binary = name in ("pow", "atan2", "min", "max")
    tree = parse(f"{name}(a, b)" if binary else f"{name}(a)", ["a", "b"])
    found = enclose(tree, {"a": iv.mpf(first), "b": iv.mpf(second)})
    for a in np.linspace(*first, 7).tolist():
        for b in np.linspace(*second, 3).tolist():
            try:
                value = FUNCTIONS[name](*([a, b] if binary else [a]))
            except ValueError:
                assert np.isinf([float(found.a), float(found.b)]).any()
            else:
                slack = 1e-14 * (1 + abs(value))
                assert float(found.a) - slack <= value <= float(found.b) + slack


def bound(f, region, **keys):
    return scenario_of(agent={"order": 2, "f": f, "region": region, **keys}).lipschitz


def test_van_der_pol_over_a_region():
    found = bound("-x1 + 2.5*(1 - abs(x1))*x2", [[-5, 5], [-8, 8]])
    assert found.w == pytest.approx(np.hypot(21, 10))
    assert found.linear_part == pytest.approx((-1, -3.75))
    assert found.remainder == pytest.approx(np.hypot(20, 6.25))


def test_a_spike_that_sampling_would_miss_is_bounded():
    assert 1e6 <= bound("tanh(1e6*(x1 - 0.123456))", [[-1, 1], [0, 0]]).w < 1.01e6


def test_time_and_kinks_are_covered():
    assert bound("t*max(x1, 0)", [[-1, 1], [-1, 1]]).w == pytest.approx(2)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ("sign(x2)", "jumps"),
        ("1/x1", "no bound"),
        ("sqrt(abs(x1))", "no bound"),
        ("atan2(x2, x1 - 3)", "no bound"),
    ],
)
def test_an_f_that_is_not_lipschitz_is_refused(f, cause):
    with pytest.raises(InputError, match=f"agent.region: .*{cause}"):
        bound(f, [[-1, 1], [-1, 1]])


@pytest.mark.parametrize(
    ("agent", "coefficients"),
    [
        ({"model": "linear_oscillator"}, (-9, 0)),
        ({"order": 2, "f": "-(k*x1 + 8*x2)/2 + sin(t)", "params": {"k": 6}}, (-3, -4)),
        ({"order": 2, "f": "x1*x2"}, None),
        ({"order": 2, "f": "t*x1"}, None),
        ({"order": 2, "f": "1/(x1 + 9)"}, None),
        ({"order": 2, "f": "-x1", "g": "2 + sin(x1)"}, None),
    ],
)
def test_a_linear_plant_is_recognized_and_gives_its_own_w(agent, coefficients):
    scenario = scenario_of(agent=agent)
    assert scenario.plant.coefficients == pytest.approx(coefficients)
    assert scenario.w == (coefficients and pytest.approx(np.hypot(*coefficients)))
