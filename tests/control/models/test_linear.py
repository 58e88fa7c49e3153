import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidsync_net.control.models.linear import canonical_transform
from pidsync_net.errors import InputError


def test_the_papers_oscillator_has_the_papers_transform():
    transform = canonical_transform(np.array([[4.0, 5], [-5, -4]]), np.array([1.0, 1]))
    np.testing.assert_allclose(transform, [[1 / 18, -1 / 18], [0.5, 0.5]])


@given(st.integers(1, 6), st.integers(0, 10_000))
def test_the_transform_gives_companion_form(order, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(order, order)), rng.normal(size=order)
    transform = canonical_transform(a, b)
    companion = np.eye(order, k=1)
    companion[-1] = -np.poly(a)[:0:-1]
    scale = abs(transform).max()
    np.testing.assert_allclose(transform @ a, companion @ transform, atol=1e-8 * scale)
    np.testing.assert_allclose(transform @ b, np.eye(order)[-1], atol=1e-9 * scale)


@given(st.integers(2, 6), st.integers(0, 10_000))
def test_an_uncontrollable_pair_is_refused_in_any_basis(order, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(order, order)), rng.normal(size=order)
    a[-1, :-1] = b[-1] = 0
    basis, _ = np.linalg.qr(rng.normal(size=(order, order)))
    with pytest.raises(InputError, match=f"reaches {order - 1} of the {order}"):
        canonical_transform(basis @ a @ basis.T, basis @ b)


def test_extreme_units_do_not_look_uncontrollable():
    a = np.diag([1e-7, 1e6, 1e-7], k=1)
    transform = canonical_transform(a, np.array([0, 0, 0, 1e-5]))
    np.testing.assert_allclose(transform, np.diag([1e13, 1e6, 1e12, 1e5]))
