"""The benchmark of the monitor writes agents' reports by hand, so it can fall behind their form."""

import subprocess
import sys

from helpers import ROOT


def test_the_monitor_takes_the_reports_of_its_benchmark():
    program = "from benchmarks.intake import time_per_step; print(time_per_step(50))"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) > 0
