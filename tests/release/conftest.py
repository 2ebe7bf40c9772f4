import os

import pytest

from tests.release.network import Lab
from tests.release.programs import RELEASE, has_history, install_release
from tests.support import require_namespaces


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The folder of an environment with the release. All of xdist's workers share one."""
    if not has_history():
        pytest.skip(f"needs git, and commit {RELEASE} in the history")
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return install_release(shared / RELEASE)


@pytest.fixture(scope="module")
def lab():
    require_namespaces()
    with Lab.without_daemons() as lab:
        yield lab
