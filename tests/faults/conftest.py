import contextlib
import tempfile

import pytest

from tests.faults.protocols import ALL, in_threads
from tests.faults.square import Square
from tests.support import require_namespaces


@pytest.fixture(scope="package")
def labs():
    """The labs that are up, by protocol, and the folder that holds them."""
    require_namespaces()
    running = {}
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        yield running, home
        for each in running.values():
            each.close()


@pytest.fixture(params=ALL)
def protocol(request):
    return request.param


@pytest.fixture
def lend(labs, monkeypatch, request):
    """Lends a protocol's lab. It is put in order afterward, or ended if the test has failed."""
    running, home = labs
    monkeypatch.setenv("SIDESTEP_LAB_DIR", home)
    failures, lent = request.session.testsfailed, {}

    def lend(protocol):
        lent[protocol] = running.pop(protocol, None) or Square(protocol)
        return lent[protocol]

    def take_back(protocol):
        network = lent[protocol]
        with contextlib.ExitStack() as undo:
            undo.callback(network.close)
            if request.session.testsfailed > failures:
                for name in "abcd":
                    lines = network.log(name).splitlines()[-25:]
                    print("\n".join([f"--- {name}, under {protocol}", *lines]))
            else:
                network.tidy()
                running[protocol] = network
                undo.pop_all()

    yield lend
    in_threads(take_back, lent)


@pytest.fixture
def network(lend, protocol):
    return lend(protocol)


@pytest.fixture
def xl(lend):
    """For what only XL has, and for what no engine has a part in."""
    return lend("xl")


@pytest.fixture
def ospf(lend):
    return lend("ospf")
