"""Short ways to set up a run."""

from click.testing import CliRunner

from sidestep.graph.documents import Document
from sidestep.graph.loading import load_topology
from sidestep.graph.topology import Link, Topology
from sidestep_cli import main
from sidestep_lab.sim.experiment import simulate
from sidestep_lab.sim.script_text import read_script
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring


def wired(*cables):
    """From a built-in name, or from (a, b, metric) for each cable."""
    if isinstance(cables[0], str):
        return Wiring(load_topology(cables))
    links = [Link(*ends, metric) for a, b, metric in cables for ends in ((a, b), (b, a))]
    return Wiring(Topology(tuple(dict.fromkeys(link.source for link in links)), tuple(links)))


def script(wiring, *lines):
    return read_script(Document("events.txt", "\n".join(("sidestep-script 1", *lines))), wiring)


def replay(wiring, *lines, factory=None, **settings):
    return simulate(wiring, script(wiring, *lines), Settings(**settings), factory=factory)


def attempt(*arguments, **options):
    """`sidestep sim`, in this process. An error is left in the result's `exception`."""
    return CliRunner().invoke(main.sidestep, ["sim", *map(str, arguments)], **options)


def invoke(*arguments, **options):
    """The same, for its output. Errors are raised."""
    return attempt(*arguments, catch_exceptions=False, **options).stdout
