"""The interface of drivers, which speak one vendor's command line.

A driver is an entry point in the group `sidestep.drivers`. Its name is what `--emit` and an
inventory take, and it refers to a module or another object that is a `Driver`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from sidestep.graph.topology import Topology
from sidestep.plugins import Plugins

# Runs the router's command-line program with these arguments, and returns what it printed.
Ask = Callable[[Sequence[str]], str]


class Setting(NamedTuple):
    """A metric for one interface."""

    interface: str  # a plain word, or a placeholder in angle brackets
    metric: int
    protocol: str  # "ospf" or "isis"
    area: str  # such as "0.0.0.0" or "level-2"


class Driver(Protocol):
    PROTOCOLS: Sequence[str]
    COMMENT: str  # what begins a comment
    ATOMIC: bool  # whether several settings go out in one advertisement

    def commands(self, settings: Sequence[Setting]) -> list[str]:
        """The lines that make these settings on one router, from its ordinary prompt."""


@runtime_checkable
class LiveDriver(Driver, Protocol):
    """A driver that `apply` can use. It raises ValueError on an answer that is no good."""

    PROGRAM: Sequence[str]

    def identity(self, ask: Ask, protocol: str) -> str:
        """The router's name in the database."""

    def database(self, ask: Ask, protocol: str) -> str:
        """The link-state database, in a form that a topology reader knows."""

    def interfaces(self, ask: Ask, topology: Topology, router: str) -> Mapping[int, str]:
        """The interface of each of the router's links that it can tell, by position."""

    def routes(self, ask: Ask, protocol: str) -> Mapping[str, Sequence[str] | None]:
        """Each prefix that the protocol forwards, with the interface of each next hop.

        None stands for a route that has not yet reached the forwarding table.
        """

    def configure(self, ask: Ask, settings: Sequence[Setting]) -> None:
        """Make the settings."""


def driver_names() -> list[str]:
    return Plugins("driver").names()


def load_driver(name: str) -> Driver:
    driver: Driver = Plugins("driver").load(name)
    return driver
