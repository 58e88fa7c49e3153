import re

import pytest
from helpers import scenario_of

from pidsync_net.codegen.expression import parse
from pidsync_net.errors import InputError


@pytest.mark.parametrize(
    ("text", "cause", "ours"),
    [
        ("-x1.^3", "The dot in .^", "-x1^3"),
        ("(x1 + 1).*x2 ./ 2.5;", "The dot in .*", "(x1 + 1)*x2 / 2.5"),
        ("-x(1) - x(2)", "x(1) is called x1", "-x1 - x2"),
        ("-x[0] - np.sin(x[1])", "counted from 1", "-x1 - sin(x2)"),
        ("@(t, x) -x(1)", "needs no @(t, x) in front", "-x1"),
        ("lambda t, x: -x[1]", "needs no lambda t, x: in front", "-x2"),
        ("np.clip(pow(x1, 3), -1, 1)", "clip is written out", "min(max(pow(x1, 3), -1), 1)"),
        ("1/log10(x(2))", "log10 is written out", "1/(log(x2)/log(10))"),
        ("math.pi*np.arctan2(x1, ln(2))", "arctan2 is called atan2", "pi*atan2(x1, log(2))"),
    ],
)
def test_another_language_s_spelling_gets_ours(text, cause, ours):
    with pytest.raises(InputError, match=re.escape(cause) + ".*" + re.escape(f"Write '{ours}'")):
        parse(text, ["x1", "x2"])


def test_no_spelling_is_suggested_that_would_fail_too():
    with pytest.raises(InputError, match="Besides, 'x3' is not defined"):
        parse("x[2]", ["x1", "x2"])


@pytest.mark.parametrize(
    "text", ["[0 1; -2 -3]", "[0, 1;\n-2, -3];", "np.array([[0, 1], [-2, -3]])"]
)
def test_so_does_a_matrix(text):
    with pytest.raises(InputError, match=re.escape("as [[0, 1], [-2, -3]].")):
        scenario_of(agent={"A": text, "b": [0, 1]})
