import contextlib
import tempfile

import pytest

from sidestep.graph.loading import load_topology
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.lab import Lab
from tests.cli.shell.screen import Screen
from tests.network.live import LiveNetwork
from tests.support import require_namespaces

# Draining ams to ber in one step could loop, so it takes several.
RING = "ams ber 1\nber cph 1\ncph dub 1\ndub bru 1\nbru ams 1\n"


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """One lab for a module. Each test leaves it as it found it."""
    require_namespaces()
    source = tmp_path_factory.mktemp("ring") / "ring.txt"
    source.write_text(RING)
    with tempfile.TemporaryDirectory(dir="/tmp") as home, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIDESTEP_LAB_DIR", home)
        with Lab.running("default", draw_up(load_topology([source]))) as lab:
            yield LiveNetwork(lab)


@pytest.fixture
def terminal(tmp_path):
    """Starts a program in a terminal, with a home of its own."""
    with contextlib.ExitStack() as stack:

        def terminal(*command, **options):
            screen = Screen(command, tmp_path, **options)
            stack.callback(screen.process.close, force=True)
            return screen

        yield terminal
