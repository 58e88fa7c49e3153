"""Writing: strict JSON, cells that stay text, and files that appear whole or not at all."""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pidsync_net.errors import InputError, PidsyncError
from pidsync_net.files.table import is_number

_KEEP_SIZE = 1
_WORTH_RESERVING = 2**18


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON, which has no NaN or infinity: those become null."""
    return json.dumps(without_nan(value), indent=indent, allow_nan=False)


def without_nan(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return value


def spreadsheet_text(text: str) -> str:
    """`text` with an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not is_number(text) else text


def spreadsheet_encoding(texts: Iterable[str]) -> str:
    """Excel needs the mark to read accents, and files without accents are better off without it."""
    return "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"


def reserve_space(descriptor: int, offset: int, length: int) -> None:
    """Allocates a file's next blocks in one go, where Linux can, which halves a large write's cost.

    Unlike os.posix_fallocate it leaves the file's size, so a reader never sees unwritten bytes.
    """
    if sys.platform == "linux" and length >= _WORTH_RESERVING:
        import ctypes

        if fallocate := getattr(ctypes.CDLL(None), "fallocate64", None):
            fallocate(descriptor, _KEEP_SIZE, ctypes.c_int64(offset), ctypes.c_int64(length))


def require_place(target: Path) -> None:
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target}: name a file in a folder that exists.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PidsyncError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Free some space, or choose another place."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` only once it is complete."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    with writing(path):
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")  # As in a folder's name.
