"""Traces a function: calls it once with symbols in place of floats, and lists what it did."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from pidsync_net import limits
from pidsync_net.codegen.arithmetic import NUMBER, OPERATIONS
from pidsync_net.codegen.function import (
    ARGUMENT,
    CONSTANT,
    Function,
    Shape,
    operands_of,
    returned_values,
)
from pidsync_net.errors import InputError

TOO_LARGE = (
    f"a tick would take more than the limit of {limits.OPERATIONS:,} operations. Shorten the "
    "expressions, or use fewer axes."
)


class _Tape:
    """The operations so far. One that is repeated gives the earlier value."""

    def __init__(self) -> None:
        self.operations: list[list[Any]] = []
        self._known: dict[str, Symbol] = {}

    def record(self, operation: list[Any], kind: str = NUMBER) -> "Symbol":
        if (key := repr(operation)) not in self._known:  # As text, 0.0 and -0.0 differ.
            if len(self.operations) == limits.OPERATIONS:
                raise InputError(TOO_LARGE)
            self._known[key] = Symbol(self, len(self.operations), kind)
            self.operations.append(operation)
        return self._known[key]

    def index_of(self, value: Any, kind: str = NUMBER) -> int:
        symbol = value if isinstance(value, Symbol) else self.record([CONSTANT, float(value)])
        if symbol.kind != kind:
            raise TypeError(f"a {symbol.kind} stands where a {kind} belongs. Use where(c, a, b).")
        return symbol.index


def _operator(name: str, is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented  # The array then applies it to each of its elements.
        return apply(name, other, self) if is_reflected else apply(name, self, other)

    return method


class Symbol:
    """Stands for a number or a condition that is known only when the traced code runs."""

    def __init__(self, tape: _Tape, index: int, kind: str) -> None:
        self.tape, self.index, self.kind = tape, index, kind

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __lt__, __gt__ = _operator("less"), _operator("less", True)
    __le__, __ge__ = _operator("less_or_equal"), _operator("less_or_equal", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __eq__ = _operator("equal")

    def __neg__(self) -> Any:
        return apply("negate", self)

    def __abs__(self) -> Any:
        return apply("abs", self)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a traced value is not known yet, so `if`, `and`, `or`, `!=`, min and max cannot use "
            "it. Write where(condition, a, b), & and |, minimum and maximum."
        )


def apply(name: str, *operands: Any) -> Any:
    """An operation on floats and symbols. With no symbol among them, it is worked out now."""
    operation = OPERATIONS[name]
    known: list[Any] = [None if isinstance(each, Symbol) else each for each in operands]
    if None not in known:
        kinds = (float if kind == NUMBER else bool for kind in operation.takes)
        return operation.evaluate(*(kind(x) for kind, x in zip(kinds, known, strict=True)))
    if (shortcut := _shortcut(name, operands, known)) is not None:
        return shortcut
    tape = next(each.tape for each in operands if isinstance(each, Symbol))
    return tape.record([name, *map(tape.index_of, operands, operation.takes)], operation.gives)


def _shortcut(name: str, operands: Sequence[Any], known: Sequence[Any]) -> Any:
    """The result, where an operand decides it. None of these can change a value."""
    if name == "where" and known[0] is not None:
        return operands[1] if known[0] else operands[2]
    if name in ("multiply", "divide") and known[1] == 1.0:
        return operands[0]
    if name == "add" and type(known[1]) is int and known[1] == 0:  # As numpy gives an empty sum.
        return operands[0]
    if name == "multiply" and known[0] == 1.0:
        return operands[1]
    if name in ("and", "or") and list(known) != [None, None]:
        given, other = operands if known[1] is None else operands[::-1]
        return given if given == (name == "or") else other
    return None


def trace(function: Callable[..., Any], arguments: Sequence[Shape]) -> Function:
    """The operations that `function` needs for its results. Several results come as a tuple.

    Rows are given as numpy arrays of symbols, and may be returned as any other sequence.
    """
    tape = _Tape()
    symbols = [
        tape.record([ARGUMENT, which, 0])
        if shape is None
        else np.array([tape.record([ARGUMENT, which, k]) for k in range(shape)], dtype=object)
        for which, shape in enumerate(arguments)
    ]
    returned = function(*symbols)
    results = [
        [*map(tape.index_of, each)] if np.ndim(each) else tape.index_of(each)
        for each in (returned if isinstance(returned, tuple) else [returned])
    ]
    return _without_unused(
        Function(arguments=[*arguments], operations=tape.operations, results=results)
    )


def _without_unused(function: Function) -> Function:
    operations, used = function["operations"], set(returned_values(function["results"]))
    for index in reversed(range(len(operations))):
        if index in used:
            used.update(operands_of(operations[index]))
    moved = {old: new for new, old in enumerate(sorted(used))}
    return Function(
        arguments=function["arguments"],
        operations=[
            [each[0], *(moved[x] for x in each[1:])] if operands_of(each) else each
            for each in (operations[old] for old in moved)
        ],
        results=[
            [moved[x] for x in each] if isinstance(each, list) else moved[each]
            for each in function["results"]
        ],
    )
