"""Chooses an export's format by the file's extension."""

from pathlib import Path

from pidsync_net.errors import InputError, located
from pidsync_net.files.output import replacing, require_place
from pidsync_net.results.exports.arrays import write_mat, write_npz
from pidsync_net.results.exports.messages import write_mcap
from pidsync_net.results.exports.tables import write_csv, write_parquet
from pidsync_net.results.layout import LINKS
from pidsync_net.results.recording import Recording

_WRITERS = {
    ".csv": write_csv,
    ".parquet": write_parquet,
    ".npz": write_npz,
    ".mat": write_mat,
    ".mcap": write_mcap,
}


def export(recording: Recording, target: Path) -> int:
    """Returns how many samples of each agent it wrote."""
    if (write := _WRITERS.get(target.suffix.lower())) is None:
        raise InputError(
            f"{target}: the extension chooses the format. End the name with one of "
            f"{', '.join(_WRITERS)}."
        )
    require_place(target)
    if target.resolve() == (recording.folder / LINKS).resolve():
        raise InputError(f"{target}: this file belongs to the run. Choose another name.")
    with replacing(target) as scratch, located(target):
        return write(recording, scratch)
