"""Files that grow by a line of JSON at a time, and are read while they grow."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pidsync_net.errors import InputError
from pidsync_net.files.output import to_json, writing


def append_line(path: Path, value: Any) -> None:
    with writing(path), path.open("a", encoding="utf-8") as file:
        file.write(to_json(value, indent=None) + "\n")


def read_lines(path: Path) -> list[Any]:
    """A file that is not there has none."""
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its mode.") from None
    values = []
    for line in lines:
        with suppress(ValueError):  # The last may be cut short.
            values.append(json.loads(line))
    return values
