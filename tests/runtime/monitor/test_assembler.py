import numpy as np

from pidsync_net.results.layout import Layout
from pidsync_net.runtime.monitor.assembler import Assembler


def rows(first, end):
    return np.repeat(np.arange(first, end, dtype=float), 3).tobytes()


def test_the_monitor_waits_only_so_long_and_ignores_what_comes_after():
    assembler = Assembler(Layout(["a", "b"], 1, 0.05, 19, 1e-3, paced=True), patience=10)
    assembler.add(1, 0, rows(0, 2), 0)
    assembler.add(0, 0, rows(0, 14), 0)
    assert list(assembler.blocks()) == []
    assembler.add(0, 14, rows(14, 20), 0)
    early = list(assembler.blocks())
    assembler.add(1, 2, rows(2, 12), 0)
    assembler.add(1, 15, rows(15, 20), 0)
    table = np.vstack([*early, *assembler.blocks()])
    assert table[:, 0].tolist() == list(range(20))
    assert np.nan_to_num(table[:, 3], nan=-1).tolist() == [
        0,
        1,
        *[-1] * 8,
        10,
        11,
        -1,
        -1,
        -1,
        *range(15, 20),
    ]
    assert assembler.is_complete()
