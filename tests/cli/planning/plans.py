"""What the tests of the planning commands share."""

import json

from sidestep.graph.export import as_text
from tests.planner.oracle import network, with_lan
from tests.support import sidestep

MAX = 16_777_215
LAN = as_text(with_lan(network("a d 1, d e 1, e b 1, e c 3"), "office", dict.fromkeys("abc", 1)))


def result(*arguments, **options):
    done = sidestep(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
