"""What a scenario that is changed in mid-run takes from the run, and not from its document."""

from dataclasses import dataclass

from pidsync_net.control.models.plant import Array
from pidsync_net.control.reference import PathSpec


@dataclass(frozen=True)
class Underway:
    """The leader's `path`, and the `offsets[agent, axis]` from which the formation changes.

    Once `has_changed_links`, the two ends of an edge may have integrated different things. The
    `notices` have been given already.
    """

    path: PathSpec | None = None
    offsets: Array | None = None
    has_changed_links: bool = False
    notices: frozenset[str] = frozenset()


AT_THE_START = Underway()
