"""What release 67e9890 computed, for each feature alone and in mixtures."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import ROOT, pidsync, recorded

LINES = (ROOT / "tests/fixtures/results_67e9890.jsonl").read_text().splitlines()


@pytest.mark.parametrize("case", [*map(json.loads, LINES)], ids=lambda case: case["name"])
def test_the_same_results_and_the_same_samples_lost(case):
    for name, text in (case["files"] | {"s.toml": tomli_w.dumps(case["scenario"])}).items():
        Path(name).write_text(text)
    summary = pidsync("simulate", "s.toml")
    run = recorded(summary["out"])
    assert (summary["verdict"], summary["ticks"]) == (case["verdict"], case["ticks"][-1])
    for column in ("states", "inputs", "error"):
        found = getattr(run, column)[case["ticks"]].ravel()
        np.testing.assert_allclose(found, case[column], rtol=1e-9, atol=1e-9)
    links = np.stack([run.ages, run.delays]).astype("<i4").tobytes()
    assert hashlib.sha256(links).hexdigest().startswith(case["links"])
