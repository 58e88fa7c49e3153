"""A summary's breaches, stops and splits, in words."""

import math
from typing import Any

from pidsync_net.errors import listing

FENCE = "the fence"


def describe_breaches(safety: dict[str, Any]) -> str:
    texts = [
        f"{' and '.join(x['agents'])} {'past' if x['of'] == FENCE else 'within'} {x['of']} "
        f"at t = {x['t']:g} s"
        for x in safety["first_breaches"][:3]
    ]
    more = safety["breaches"] - len(texts)
    return "; ".join(texts) + f"; and {more:,} more" * bool(more)


def describe_stops(safety: dict[str, Any]) -> str:
    """The longest first."""

    def text(each: dict[str, Any]) -> str:
        end = "s on" if each["stop"] is None else f"to {each['stop']:g} s"
        return f"{each['agent']} from {each['start']:g} {end}"

    stops = sorted(safety["stops"], key=lambda x: x["start"] - (x["stop"] or math.inf))
    return listing([*map(text, stops)], 3)


def describe_split(split: dict[str, Any]) -> str:
    end = "s on" if split["stop"] is None else f"to {split['stop']:g} s"
    parts = listing([f"{{{listing(part, 4)}}}" for part in split["parts"]], 4)
    return f"from {split['start']:g} {end}, into {parts}"


def describe_splits(splits: list[dict[str, Any]]) -> str:
    more = len(splits) - 2
    return "; ".join(map(describe_split, splits[:2])) + f"; and {more} more" * (more > 0)
