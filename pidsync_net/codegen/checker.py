"""Checks a traced function that came from elsewhere, before any of it is printed."""

from collections.abc import Sequence
from typing import Any

from pidsync_net.codegen.arithmetic import NUMBER, OPERATIONS
from pidsync_net.codegen.function import ARGUMENT, CONSTANT, Shape, returned_values


def check_function(
    function: Any, arguments: Sequence[Shape], results: Sequence[Shape], most: int
) -> None:
    """Raises ValueError unless it has these shapes, and holds only known, well-typed operations.

    What passes has no loop and no text of the sender's, and computes with nothing but floats.
    """
    match function:
        case {"arguments": given, "operations": list(operations), "results": list(returned)}:
            shapes = [len(each) if isinstance(each, list) else None for each in returned]
        case _:
            raise ValueError("it is not a list of operations")
    if given != list(arguments) or shapes != list(results):
        raise ValueError("its arguments or results have the wrong shape")
    if len(operations) > most:
        raise ValueError("there are too many operations")
    kinds: list[str] = []
    for operation in operations:
        kinds.append(_kind_of(operation, arguments, kinds))
    if not all(_is_index(x, len(kinds)) and kinds[x] == NUMBER for x in returned_values(returned)):
        raise ValueError("a result is not one of its numbers")


def _kind_of(operation: Any, arguments: Sequence[Shape], earlier: list[str]) -> str:
    match operation:
        case [name, float()] if name == CONSTANT:
            return NUMBER
        case [name, which, position] if name == ARGUMENT and _is_index(which, len(arguments)):
            width = arguments[which]
            if _is_index(position, 1 if width is None else width):
                return NUMBER
        case [str(name), *operands] if name in OPERATIONS:
            kinds = tuple(earlier[x] if _is_index(x, len(earlier)) else None for x in operands)
            if kinds == OPERATIONS[name].takes:
                return OPERATIONS[name].gives
    raise ValueError(
        f"operation {len(earlier)} is unknown, or refers to no earlier value that fits"
    )


def _is_index(value: Any, count: int) -> bool:
    return type(value) is int and 0 <= value < count
