"""What a run knows of a lab: the state that events change, and the settings that they do not."""

from dataclasses import dataclass
from typing import NamedTuple

from sidestep.config.schema import Config
from sidestep_lab.blueprint import Blueprint, End


@dataclass(frozen=True)
class Conditions:
    """Cables and routers go by their positions in the blueprint."""

    metrics: dict[End, int]  # as configured
    down: frozenset[int] = frozenset()  # cables with no carrier
    silent: frozenset[int] = frozenset()  # cables that have a carrier, and lose everything
    drained_ends: frozenset[End] = frozenset()
    drained_routers: frozenset[int] = frozenset()

    def works(self, cable: int) -> bool:
        return cable not in self.down and cable not in self.silent


class Announcement(NamedTuple):
    prefix: str
    router: int
    cost: int = 0
    is_on_interface: bool = True  # It comes from an address of the router's own.


class Epsilon(NamedTuple):
    """As in force at an XL router, which may be other than configured."""

    value: float
    adaptive: bool = False


@dataclass(frozen=True)
class Setup:
    """What no event changes."""

    blueprint: Blueprint
    configs: list[Config]  # by router
    announcements: list[Announcement]
    epsilons: dict[int, Epsilon]  # by router, under XL
