import contextlib
import gc

import pytest

from tests.supervisors import Forker

# Workers take whole files, in this order. The files that mostly wait for OSPF's timers start
# first, so that the others fill the cores meanwhile. Short files are left for the end.
FIRST = (
    "tests/interop/test_ospf.py",
    "tests/interop/test_ospf_routes.py",
    "tests/interop/test_apply.py",
    "tests/network/test_drains.py",
    "tests/deploy/test_ospf_guide.py",
    "tests/packaging/",
    "tests/interop/",
    "tests/faults/",
    "tests/release/",
    "tests/network/",
    "tests/deploy/",
    "tests/api/",
    "tests/cli/report/",
    "tests/maintenance/",
    "tests/protocols/",
    "tests/runtime/",
    "tests/planner/",
    "tests/fuzz/",
)


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail if any test is skipped")


def pytest_collection_modifyitems(items):
    def rank(item):
        matches = (rank for rank, start in enumerate(FIRST) if item.nodeid.startswith(start))
        return next(matches, len(FIRST))

    items.sort(key=rank)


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
