"""The routers of an inventory that answer, and the network as they describe it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

from sidestep.errors import InputError, SidestepError
from sidestep.graph.documents import Notify
from sidestep.graph.topology import Topology
from sidestep.rollout.database import parse_database
from sidestep.rollout.drivers import Setting
from sidestep.rollout.inventory import Inventory
from sidestep.rollout.remote import Remote, RouterError

AT_ONCE = 16  # routers that are asked at the same time

T = TypeVar("T")


class Fleet:
    def __init__(
        self, inventory: Inventory, protocol: str, area: str, names: Collection[str], notify: Notify
    ) -> None:
        """A router goes by its inventory's name, unless `names` has the database's for it."""
        self.protocol, self.area = protocol, area
        self.remotes = {name: Remote(name, entry) for name, entry in inventory.routers.items()}
        self._notify = notify
        self._renamed: dict[str, str] = {}
        identities = self.ask_all(
            self.remotes, lambda each: each.driver.identity(each.ask, protocol)
        )
        self.silent = {
            name: str(why) for name, why in identities.items() if isinstance(why, RouterError)
        }
        if len(self.silent) == len(identities):
            raise SidestepError(f"no router answers; {next(iter(self.silent.values()))}")
        listed, self.remotes = self.remotes, {}
        for name, identity in identities.items():
            if isinstance(identity, RouterError):
                notify(str(identity))
            elif twin := self._renamed.get(identity):
                first = self.remotes[twin].name
                raise InputError(f"the inventory's {first} and {name} both lead to {identity}")
            else:
                self._renamed[identity] = identity if identity in names else name
                self.remotes[self._renamed[identity]] = listed[name]

    def ask_all(
        self, routers: Iterable[str], question: Callable[[Remote], T]
    ) -> dict[str, T | RouterError]:
        def answer(router: str) -> tuple[str, T | RouterError]:
            try:
                with self.remotes[router].blamed():
                    return router, question(self.remotes[router])
            except RouterError as error:
                return router, error

        with ThreadPoolExecutor(AT_ONCE) as pool:
            return dict(pool.map(answer, routers))

    def database(self, router: str, quietly: bool = False) -> Topology:
        remote = self.remotes[router]
        with remote.blamed():
            text = remote.driver.database(remote.ask, self.protocol)
        notify: Notify = (lambda notice: None) if quietly else self._notify
        try:
            topology = parse_database(remote.name, text, self.area or None, notify)
        except InputError as error:
            raise RouterError(str(error)) from None
        return _renamed(topology, self._renamed)

    def with_interfaces(self, topology: Topology) -> Topology:
        """Give each link the name that its router has for it, where that router answers."""
        identities = {name: identity for identity, name in self._renamed.items()}
        original = _renamed(topology, identities)
        listed = {self.remotes[name].name: identity for name, identity in identities.items()}
        answers = self.ask_all(
            self.remotes.keys() & set(topology.routers),
            lambda each: each.driver.interfaces(each.ask, original, listed[each.name]),
        )
        links = list(topology.links)
        for answer in answers.values():
            if isinstance(answer, RouterError):
                raise answer
            for position, interface in answer.items():
                links[position] = links[position]._replace(interface=interface)
        return replace(topology, links=tuple(links))

    def configure(self, router: str, settings: Sequence[Setting]) -> None:
        remote = self.remotes[router]
        with remote.blamed():
            remote.driver.configure(remote.ask, settings)


def _renamed(topology: Topology, names: Mapping[str, str]) -> Topology:
    def name(router: str) -> str:
        return names.get(router, router)

    routers = tuple(map(name, topology.routers))
    if len(set(routers)) < len(routers):
        twice = next(router for router in routers if routers.count(router) > 1)
        raise InputError(f'the inventory\'s "{twice}" is not the router that the database calls so')
    return replace(
        topology,
        routers=routers,
        links=tuple(
            link._replace(source=name(link.source), target=name(link.target))
            for link in topology.links
        ),
        announcements=tuple(a._replace(router=name(a.router)) for a in topology.announcements),
        overloaded=frozenset(map(name, topology.overloaded)),
    )
