import contextlib
import gc

import pytest

from tests.supervisors import Forker


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail if any test is skipped")


def pytest_collection_finish():
    """Or the collector would walk through every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def forked_supervisors():
    with contextlib.closing(Forker()) as forker, pytest.MonkeyPatch.context() as patch:
        patch.setattr("sidestep_lab.netns.launch.start_supervisor", forker.start_supervisor)
        yield


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
