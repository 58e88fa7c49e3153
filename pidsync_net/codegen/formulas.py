"""Values that note what numpy does to them, so that Python code can be written as expressions."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pidsync_net.codegen.expression import CONDITIONS, FUNCTIONS, Call, Tree
from pidsync_net.codegen.trees import text_of

_DEEPEST = 20


class UntraceableError(TypeError):
    """Its text is the cause and the cure."""


class Formula(NDArrayOperatorsMixin):
    """A name, or an operation on formulas and numbers."""

    def __init__(self, name: str, *operands: "Formula | float") -> None:
        self.name, self.operands = name, operands

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, given: Any, options: Any) -> Any:
        return _function(function, given, options)

    def __getattr__(self, name: str) -> Any:
        """In a plain array of objects, numpy looks for a method with the function's name."""
        if name not in _UFUNCS:
            raise AttributeError(f"a traced value has no '{name}'")
        return partial(_UFUNCS[name], self)

    def __bool__(self) -> NoReturn:
        raise UntraceableError(
            "the value is not known yet when the law is traced, so nothing can branch on it. Use "
            "np.where(condition, a, b), & and |, np.minimum, np.maximum or np.clip."
        )

    def __float__(self) -> NoReturn:
        raise UntraceableError(
            "the value is not known yet when the law is traced, so it cannot become a float. Use "
            "numpy's functions in place of math's, and put values in a list, not in np.zeros."
        )

    __int__ = __index__ = __float__


class Formulas(np.ndarray[Any, Any]):
    """An array of them."""

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _: Any, given: Any, options: Any) -> Any:
        return _function(function, given, options)


def named(names: Iterable[str]) -> Any:
    return np.array([*map(Formula, names)], dtype=object).view(Formulas)


def number(value: Any) -> Formula | float:
    """A condition counts as 1 or 0."""
    if isinstance(value, Formula):
        return Formula("where", value, 1.0, 0.0) if value.name in CONDITIONS else value
    if not isinstance(value, int | float | np.number | np.bool_) or not math.isfinite(value):
        raise UntraceableError(f"{value!r} stands where a finite number belongs. Correct it.")
    return float(value)


def _condition(value: Any) -> Formula:
    if isinstance(value, Formula) and value.name in CONDITIONS:
        return value
    return Formula("<", 0.0, Formula("abs", number(value)))


def _operation(name: str, *operands: Any) -> Formula:
    return Formula(name, *map(_condition if name in ("and", "or") else number, operands))


def _where(condition: Any, a: Any, b: Any) -> Any:
    if not isinstance(condition, Formula):
        return a if condition else b
    return Formula("where", _condition(condition), number(a), number(b))


def _negation(condition: Any) -> Formula:
    return Formula("==", number(_condition(condition)), 0.0)


_NAMES = {
    **{name.replace("a", "arc", 1): name for name in ("asin", "acos", "atan", "atan2")},
    **{name: name for name in FUNCTIONS if isinstance(getattr(np, name, None), np.ufunc)},
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "negative": "negate"},
    **{"power": "pow", "absolute": "abs", "fabs": "abs", "minimum": "min", "maximum": "max"},
    **{"less": "<", "less_equal": "<=", "equal": "=="},
    **{f"{kind}_{name}": name for kind in ("bitwise", "logical") for name in ("and", "or")},
}
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{theirs: partial(_operation, ours) for theirs, ours in _NAMES.items()},
    **dict.fromkeys(("positive", "conjugate"), number),
    **dict.fromkeys(("invert", "logical_not"), _negation),
    "greater": lambda a, b: _operation("<", b, a),
    "greater_equal": lambda a, b: _operation("<=", b, a),
    "not_equal": lambda a, b: _negation(_operation("==", a, b)),
    "square": lambda a: _operation("pow", a, 2),
    "reciprocal": lambda a: _operation("/", 1, a),
    "hypot": lambda a, b: _operation("sqrt", a * a + b * b),
    "clip": lambda a, low, high: _operation("min", _operation("max", a, low), high),
}


def _ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    out = options.pop("out", (None,))[0]
    if ufunc is np.matmul:
        result = operator.matmul(*map(_plain, inputs))
    elif ufunc.__name__ in _UFUNCS:
        elementwise = np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1)
        options = {key: options[key] for key in ("axis", "keepdims") if key in options}
        result = getattr(elementwise, method)(*map(_plain, inputs), **options)
    else:
        raise UntraceableError(
            f"np.{ufunc.__name__} cannot be traced. Write it with arithmetic, np.where, and "
            "functions such as np.sin, np.exp and np.abs."
        )
    if isinstance(out, np.ndarray):  # As in a += b.
        np.asarray(out)[...] = _plain(result)
        return out
    return _viewed(result)


def _function(function: Any, given: Any, options: dict[str, Any]) -> Any:
    if function is np.where:
        return _viewed(np.frompyfunc(_where, 3, 1)(*map(_plain, given)))
    if function is np.linalg.norm and len(given) == 1 and not options:
        return np.sqrt(np.square(np.ravel(given[0])).sum())
    given = [_viewed(_plain(x), 0) if isinstance(x, Formula) else x for x in given]
    return _viewed(function._implementation(*given, **options))


def _plain(value: Any) -> Any:
    if not isinstance(value, Formula):
        return np.asarray(value, dtype=object)
    holder = np.empty((), object)
    holder[()] = value
    return holder


def _viewed(value: Any, least_dimensions: int = 1) -> Any:
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    return value.view(Formulas) if value.ndim >= least_dimensions else value.item()


class Writer:
    """Writes formulas as text. A part that is shared, or deep, gets a name in `definitions`."""

    def __init__(self, results: Iterable[Formula | float]) -> None:
        self.definitions: dict[str, str] = {}
        self._trees: dict[int, tuple[Tree, int]] = {}
        order, uses = _in_order(results)
        for formula in order:
            parts = [*map(self._tree, formula.operands)]
            tree: Tree = Call(formula.name, tuple(part for part, _ in parts))
            depth = 1 + max(depth for _, depth in parts)
            if formula.name not in CONDITIONS and (uses[id(formula)] > 1 or depth > _DEEPEST):
                name = f"_{len(self.definitions) + 1}"
                self.definitions[name], tree, depth = text_of(tree), name, 0
            self._trees[id(formula)] = tree, depth

    def text(self, result: Formula | float) -> str:
        return text_of(self._tree(result)[0])

    def _tree(self, value: Formula | float) -> tuple[Tree, int]:
        if not isinstance(value, Formula):
            return value, 0
        return self._trees[id(value)] if value.operands else (value.name, 0)


def _in_order(results: Iterable[Formula | float]) -> tuple[list[Formula], Counter[int]]:
    """Each operation after its operands, and how often each is used. A long sum is deep, so this
    does not recurse."""
    order, uses = list[Formula](), Counter[int]()
    stack = [(each, False) for each in results][::-1]
    while stack:
        value, is_done = stack.pop()
        if not isinstance(value, Formula) or not value.operands:
            continue
        if is_done:
            order.append(value)
            continue
        uses[id(value)] += 1
        # A condition has no name of its own, so its operands appear each time that it does.
        if uses[id(value)] == 1:
            stack.append((value, True))
        if uses[id(value)] == 1 or (value.name in CONDITIONS and uses[id(value)] == 2):
            stack += [(each, False) for each in reversed(value.operands)]
    return order, uses
