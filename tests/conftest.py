import contextlib

import psutil
import pytest
from hypothesis import HealthCheck, settings
from live import LiveRun

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def live_run():
    runs = []

    def start(*arguments, wait=True, **tables):
        runs.append(LiveRun(f"live{len(runs)}", *arguments, **tables))
        if wait:
            runs[-1].wait_until_recording()
        return runs[-1]

    yield start
    for run in runs:
        for process in run.family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        run.command.communicate(timeout=30)
