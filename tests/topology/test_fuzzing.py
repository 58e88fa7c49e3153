import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.campaign(1)
def test_damaged_files_are_read_or_refused_with_no_traceback_crash_or_hang(seed):
    """In a process of its own, for the cap on memory, and since scipy could crash it."""
    command = [sys.executable, Path(__file__).with_name("fuzzing.py"), str(seed)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert min(map(int, result.stdout.split())) > 100
