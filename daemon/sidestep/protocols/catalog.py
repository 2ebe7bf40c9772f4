"""How protocols are found by name, for the simulator.

A protocol is an entry point in the group `sidestep.protocols`. It refers to a function that is
given a router's name and the options, and returns that router's engine.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sidestep.errors import InputError, SidestepError, suggestion
from sidestep.protocols.engine import Engine, Event

GROUP = "sidestep.protocols"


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
    from importlib.metadata import entry_points

    # Entry points cannot portably have a plus sign in their names.
    entries = {each.name.replace("-plus-", "+"): each for each in entry_points(group=GROUP)}
    if name not in entries:
        hint = suggestion(name, entries) or f"; the protocols are {', '.join(sorted(entries))}"
        raise InputError(f'no protocol "{name}"{hint}')
    try:
        factory: Factory = entries[name].load()
    except Exception as error:
        raise SidestepError(f'the protocol "{name}" cannot be loaded: {error}') from error
    return factory
