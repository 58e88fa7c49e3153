"""A log of several robots or links, whose rows would pass for those of one."""

from itertools import groupby

from pidsync_net.files.columns import Column, Table

_NAMING = "id name label frame no nr number"


def mixed_rows(table: Table, others: list[Column], values: list[Column]) -> list[str]:
    """A notice, if one of the `others` keeps coming back to a few names with new `values`."""
    for column in others:
        if not column.has(_NAMING):
            continue
        names = [column.cell(row) for row in table.rows]
        count, turns = len(set(names)), sum(1 for _ in groupby(names))
        if count > 1 and turns >= 2 * count:
            # A patrol comes back to its places' names too, but to the same places.
            readings = {tuple(x.cell(row) for x in [column, *values]) for row in table.rows}
            if len(readings) > count or len(values) == 1:
                return [
                    f"{column} takes turns among {count} values, and all rows are read as one "
                    "series. If they are of several robots or links, keep the rows of one."
                ]
    return []
