import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.codegen import maths
from pidsync_net.codegen.expression import parse
from pidsync_net.codegen.printer import python_function
from pidsync_net.codegen.tracer import trace
from pidsync_net.errors import InputError

X1, X2, T, K = 0.7, -1.3, 2.0, 3.0


def value_of(text):
    tree, names = parse(text, ["x1", "x2", "t", "k"]), ("x1", "x2", "t", "k")
    traced = trace(lambda row: maths.value_of(tree, dict(zip(names, row, strict=True))), [4])
    return python_function(traced)((X1, X2, T, K))


def combine(parts):
    """Builds a text and its value side by side."""
    return st.one_of(
        st.builds(lambda a, b: (f"({a[0]} + {b[0]})", a[1] + b[1]), parts, parts),
        st.builds(lambda a, b: (f"({a[0]} - {b[0]})", a[1] - b[1]), parts, parts),
        st.builds(lambda a, b: (f"({a[0]}*{b[0]})", a[1] * b[1]), parts, parts),
        st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", max(a[1], b[1])), parts, parts),
        st.builds(lambda a: (f"(-{a[0]})", -a[1]), parts),
        st.builds(lambda a: (f"sin({a[0]})", math.sin(a[1])), parts),
    )


LEAVES = st.sampled_from([("x1", X1), ("x2", X2), ("t", T), ("k", K), ("pi", math.pi)]) | st.floats(
    -9, 9
).map(lambda number: (f"({number!r})", number))


@given(st.recursive(LEAVES, combine, max_leaves=12))
def test_generated_code_computes_what_the_text_says(example):
    text, value = example
    assert value_of(text) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 + x1^2", 1 + X1**2), ("-x1^2", -(X1**2)), ("2^3^2", 512), ("x2**3", X2**3), ("1/2", 0.5)],
)
def test_powers_bind_as_in_mathematics(text, value):
    assert value_of(text) == pytest.approx(value)


@given(st.text() | st.text("x12t+-*/^() .,e[]_sin", max_size=12))
def test_any_text_parses_or_is_refused_cleanly(text):
    with contextlib.suppress(InputError):
        parse(text, ["t", "x1", "x2", "k"])
        assert isinstance(value_of(text), float)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('made', 'w')", "'open' is not a function"),
        ("x1.real", "not allowed"),
        ("[x1][0]", "not allowed"),
        ("x1 if t else 0", "not allowed"),
        ("0,5*x1", "decimal point"),
        ("x3", "'x3' is not defined"),
        ("sine(x1)", "Did you mean 'sin'"),
        ("min(x1)", "takes 2"),
        ("2 x1", "write products"),
        ("9**9**9", "no finite value"),
        ("1/0", "no finite value"),
        ("1e999", "too large"),
        ("-" * 5000 + "x1", "nests deeper"),
        ("x1" + "+x1" * 200, "nests deeper"),
        ("1" * 30_000, "longer than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, ["t", "x1", "x2"])


def test_the_deepest_allowed_expression_compiles():
    assert value_of("x1" + "+x1" * 150) == pytest.approx(151 * X1)
