import pytest
from lab import Lab, why_unavailable


@pytest.fixture(scope="session")
def built_lab(tmp_path_factory):
    if reason := why_unavailable():
        pytest.skip(reason)
    lab = Lab(tmp_path_factory.mktemp("lab"))
    try:
        lab.build()
        yield lab
    finally:
        lab.tear_down()


@pytest.fixture
def lab(built_lab):
    """Every test also shows that its ending leaves no process on any host."""
    yield built_lab
    try:
        built_lab.wait_until_clean()
    finally:
        built_lab.sweep_up()


@pytest.fixture
def over_ssh(lab, live_run):
    def start(hosts=None, **tables):
        return live_run(lab.hosts_file(**hosts or {}), prefix=lab.inside("hub"), **tables)

    return start
