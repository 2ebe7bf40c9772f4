"""How protocols are found by name, for the simulator.

A protocol is an entry point in the group `sidestep.protocols`. It refers to a function that is
given a router's name and the options, and returns that router's engine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sidestep.plugins import Plugins
from sidestep.protocols.engine import Engine, Event


@dataclass(frozen=True, kw_only=True)
class Options:
    """An engine takes those that mean something to it."""

    epsilon: float = 0.0
    adaptive: bool = False  # Use `epsilon` only while links flap.
    multipath: bool = True
    partition: bool = False  # Cut leaves out of the routing.
    infinity: int = 1 << 40  # above the length of any path, for distance vectors
    max_stretch: float = math.inf  # how many times the shortest a path in use may be
    reply_timeout: float = 15.0  # seconds for which a neighbor may leave a query unanswered
    hold_time: float = 4.0  # seconds in which every neighbor notices that a router has gone
    backups: bool = False  # Give routes loop-free alternates.
    forget_after: float = math.inf  # seconds for which the records of a lost router are kept
    max_prefixes: int = 1 << 62  # that may be learned
    max_routers: int = 100_000
    routers: tuple[str, ...] = ()  # every name, for a simulated protocol that numbers its routers


@dataclass(frozen=True, slots=True)
class OptionsChanged(Event):
    options: Options


Factory = Callable[[str, Options], Engine]


def load_protocol(name: str) -> Factory:
    plugins = Plugins("protocol")
    plugins.rename("-plus-", "+")  # Entry points cannot portably have a plus sign in their names.
    factory: Factory = plugins.load(name)
    return factory
