"""Tables, rings and searches in them, written so that they run as Python and also compile."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pidsync_net.codegen.function import Row

Rows = list[Row]
# Half as many bytes for compiled code, which in a large network waits mostly for memory.
Int32s = Annotated[list[int], "int32"]
# Makes a table with so many copies of a value: a list, or for compiled code an array.
Repeat = Callable[[Any, int], Any]


def repeated(value: Any, count: int) -> list[Any]:
    return [value] * count


def ring_size(least: int) -> int:
    """A power of two, so that a tick's slot is `tick & (size - 1)` and needs no division."""
    return 1 << (least - 1).bit_length()


def last_not_after(rising: Sequence[float], first: int, end: int, value: float) -> int:
    """The index of the last of rising[first:end] that is not above the value, or else `first`."""
    while end - first > 1:
        middle = (first + end) // 2
        if rising[middle] <= value:
            first = middle
        else:
            end = middle
    return first
