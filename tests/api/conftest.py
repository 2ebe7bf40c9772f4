import contextlib
import tempfile

import pytest

from sidestep.graph.loading import load_topology
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.lab import Lab
from tests.api.ring import Ring
from tests.support import require_namespaces


@pytest.fixture(scope="package")
def ring(tmp_path_factory):
    """Each test leaves it as it found it: in service, and on shortest paths."""
    require_namespaces()
    with contextlib.ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SIDESTEP_LAB_DIR", home)
            lab = stack.enter_context(Lab.running("default", draw_up(load_topology(["ring-4"]))))
        yield Ring(lab, tmp_path_factory.mktemp("tls"), stack)
