"""The policies of a whole network in one file, for the lab, the simulator and the trace."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Literal

from msgspec import Struct

from sidestep.config.settings import SettingError, read_settings
from sidestep.errors import InputError, suggestion
from sidestep.graph.documents import quoted
from sidestep.graph.topology import Topology
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.pathvector.algebra import Algebra
from sidestep.protocols.pathvector.paths import PathRoute
from sidestep.protocols.pathvector.policies import describe
from sidestep.speakers.pathvector.settings import (
    PathVector,
    Use,
    algebra_at,
    distinct_policies,
    require_increasing,
)


class Start(Struct, frozen=True):
    """The route that a router holds before a trace's first round."""

    weight: str
    path: tuple[str, ...] = ()  # by default, straight to the destination


class PolicyFile(Struct, frozen=True):
    algebra: str
    version: Literal[1] = 1
    default: str = ""
    destination: str = ""
    routers: dict[str, dict[str, str]] = {}  # each router's policy for each neighbor
    start: dict[str, Start] = {}

    def settings_for(self, router: str) -> PathVector:
        return PathVector(self.algebra, self.default, dict(self.routers.get(router, {})))

    def names(self) -> list[str]:
        """The routers that have policies or are the subject of one, in the order of the file."""
        return list(dict.fromkeys(chain(self.routers, *self.routers.values())))

    def uses(self) -> Iterator[Use]:
        yield ("default",), self.default
        for router, neighbors in self.routers.items():
            for neighbor, text in neighbors.items():
                if text.strip():
                    yield ("routers", router, neighbor), text

    def starting_routes(self, algebra: Algebra[Any]) -> dict[str, PathRoute]:
        routes = {}
        for router, start in self.start.items():
            try:
                weight = algebra.parse(start.weight)
            except Exception as error:
                cause = str(error) if isinstance(error, ValueError) else describe(error)
                raise SettingError(("start", router, "weight"), cause) from None
            if weight != algebra.invalid:
                routes[router] = PathRoute(weight, start.path or (router, self.destination))
        return routes

    def require_fits(self, topology: Topology, name: str) -> None:
        """`name` is the file's, for the error if it has a router or link that is not there."""
        linked: dict[str, set[str]] = {router: set() for router in topology.routers}
        for link in topology.links:
            linked[link.source].add(link.target)

        def require(setting: tuple[str, ...], router: str) -> None:
            if router not in linked:
                cause = f"the topology has no router {quoted(router)}{suggestion(router, linked)}"
                raise SettingError(setting, cause)

        try:
            if self.destination:
                require(("destination",), self.destination)
            for router in self.start:
                require(("start", router), router)
            for router, neighbors in self.routers.items():
                require(("routers", router), router)
                for neighbor in neighbors:
                    require(setting := ("routers", router, neighbor), neighbor)
                    if neighbor not in linked[router]:
                        cause = f'the topology has no link from "{router}" to "{neighbor}"'
                        raise SettingError(setting, cause)
        except SettingError as error:
            raise InputError(f"{name}: {error}") from None


def read_policy_file(
    path: str, notify: Callable[[str], None], *, increasing: bool = True
) -> PolicyFile:
    """Unless `increasing` is false, a policy that a daemon would refuse is an error."""
    return read_settings(path, PolicyFile, lambda file: check_policy_file(file, increasing), notify)


def check_policy_file(file: PolicyFile, increasing: bool) -> None:
    algebra = algebra_at(("algebra",), file.algebra)
    for router, neighbors in file.routers.items():
        _check_name(("routers", router), router)
        for neighbor in neighbors:
            _check_name(("routers", router, neighbor), neighbor)
        if router in neighbors:
            raise SettingError(("routers", router, router), "a router is not its own neighbor")
    policies = distinct_policies(algebra, file.uses())
    if increasing:
        require_increasing(algebra, policies)
    if file.start and not file.destination:
        raise SettingError(("destination",), "this setting is required with a starting state")
    if file.destination in file.start:
        raise SettingError(("start", file.destination), "the destination needs no route")
    file.starting_routes(algebra)
    for router, start in file.start.items():
        path = start.path
        if path and (path[0] != router or path[-1] != file.destination):
            cause = f"must lead from {quoted(router)} to {quoted(file.destination)}"
            raise SettingError(("start", router, "path"), cause)
        if len(set(path)) < len(path):
            raise SettingError(("start", router, "path"), "must not visit a router twice")


def _check_name(setting: tuple[str, ...], name: str) -> None:
    if not (0 < len(name.encode()) <= MAX_NAME_BYTES and name.isprintable()):
        raise SettingError(setting, f"a name must be printable, and 1 to {MAX_NAME_BYTES} bytes")
