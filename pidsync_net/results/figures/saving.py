"""Writes a figure, whole or not at all."""

import warnings
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from pidsync_net.files.output import replacing

SUFFIXES = (".pdf", ".svg", ".png")


def save_figure(figure: Figure, target: Path, dpi: int = 110) -> None:
    # Many publishers refuse the Type 3 fonts that matplotlib would embed.
    style = matplotlib.rc_context({"pdf.fonttype": 42})
    with replacing(target) as scratch, warnings.catch_warnings(), style:
        # A name in a script that the font lacks is drawn as boxes, which needs no warning.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Data has no positive")
        figure.savefig(scratch, dpi=dpi)
