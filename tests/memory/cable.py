"""A cable or a LAN, and the session on it, with the faults that papers leave out.

The two ends learn of a change at different moments, the last messages of a session may be lost,
and one end may give up on the other while packets still pass.
"""

from dataclasses import dataclass, field
from functools import lru_cache

from sidestep.protocols.engine import Adjacency, NeighborDown, NeighborUp, Received
from sidestep_lab.sim.sessions import CODEC

SILENCE = 0.02  # seconds in which a router notices that its neighbor has gone


@dataclass(eq=False)
class Plug:
    """One router's interface on a cable."""

    router: object
    cable: "Cable"
    metric: int
    up: bool = True  # It has carrier.
    flaps: int = 0
    is_adjacent: bool = False  # as the router will have it, once the news on its way has arrived
    session: object = None  # the latest that the router has been told of

    @property
    def name(self):
        return f"e{self.cable.number}"

    @property
    def far(self):
        (far,) = (plug for plug in self.cable.plugs if plug is not self)
        return far

    @property
    def adjacency(self):
        return Adjacency(self.far.router.alias, self.name)

    def others(self):
        """Those that its packets reach."""
        if self.cable.is_blocked:
            return []
        return [each for each in self.cable.plugs if each is not self and each.up and self.up]


@dataclass(eq=False)
class Session:
    losing: set = field(default_factory=set)  # Once it has ended: the plugs that get no more of it.


class Cable:
    """Cable n is interface `en` at all of its ends."""

    def __init__(self, network, number, members, is_lan=False, is_numbered=True):
        """`members` are routers, each with its metric."""
        self.network, self.number = network, number
        self.is_lan, self.is_numbered = is_lan, is_numbered
        self.plugs = [Plug(router, self, metric) for router, metric in members]
        self.session = None
        self.is_blocked = False  # It loses every packet, whatever its carrier.
        self._driver = network.driver

    @property
    def up(self):
        return all(plug.up for plug in self.plugs)

    @property
    def ends(self):
        return tuple(plug.router.name for plug in self.plugs)

    def plug(self, name):
        return self.plugs[self.ends.index(name)]

    def set_carrier(self, up, plugs=None):
        """For all of its plugs, or on a LAN for some."""
        plugs = [plug for plug in plugs or self.plugs if plug.up != up]
        for plug in plugs:
            plug.up = up
            plug.flaps += 1
        for plug in plugs:
            plug.router.carrier_changed(plug)
        if up:
            self.connect()
        else:
            self.session = None
            for plug in plugs:
                self._drop(plug, may_forward=False)

    def set_blocked(self, is_blocked):
        self.is_blocked = is_blocked
        if is_blocked:
            self.give_up(self.plugs[0])
        else:
            self.connect()

    def connect(self):
        """Begin a session, in place of any that it has, if both ends are ready for one."""
        are_ready = all(plug.up and plug.router.wants_session(plug) for plug in self.plugs)
        if self.is_blocked or not are_ready:
            return
        self.session = Session()
        for plug in self.plugs:
            plug.is_adjacent = True
            self._later(plug, self._open, (plug, self.session, plug.metric, plug.flaps))

    def dial(self, plug):
        """Connect in the course of other work, unless that has happened by then."""

        def connect(*_):
            if not self.session:
                self.connect()

        self._driver.schedule(3 * self._driver.delay(), connect, plug.router.node)

    def give_up(self, plug):
        """This end stops hearing the other, which finds that out later."""
        if plug.is_adjacent:
            self._drop(plug, may_forward=True)
            self.fall_silent(plug)

    def fall_silent(self, plug):
        self.session, far, driver = None, plug.far, self._driver

        def notice(*_):
            if not self.session:
                self._drop(far, may_forward=True)

        if far.is_adjacent:
            is_early = self.network.chance.random() < self.network.impatience
            driver.schedule(10 * driver.delay() if is_early else SILENCE, notice, far.router.node)

    def tell(self, plug, event):
        """In order with the messages that the plug receives."""
        self._later(plug, lambda *_: plug.router.post(event))

    def carry(self, receiver, message):
        to, sender = self.plugs if self.plugs[0].router.node is receiver else self.plugs[::-1]
        if self.session and sender.session is self.session:
            self.network.sent.append((sender.router.name, to.router.name, message))
            copy = message if message.size() is not None else over_the_wire(message)
            event = Received(Adjacency(sender.router.alias, to.name), copy)
            self._later(to, self._arrive, (to, self.session, event))

    def _later(self, plug, work, argument=None):
        self._driver.schedule(self._driver.delay(), work, plug.router.node, argument, lane=self)

    def _open(self, _, opening):
        plug, plug.session, metric, flaps = opening
        plug.router.session_opened(plug, flaps)
        plug.router.post(NeighborUp(plug.adjacency, metric, plug.name))

    def _arrive(self, node, flight):
        plug, session, event = flight
        if session is not self.session and self.network.chance.random() < 0.7:
            session.losing.add(plug)
        if plug not in session.losing:
            self._driver.post(node, event)

    def _drop(self, plug, may_forward):
        if plug.is_adjacent:
            plug.is_adjacent = False
            self.tell(plug, NeighborDown(plug.adjacency, may_forward))


@lru_cache(1 << 14)  # Router after router passes on the same news.
def over_the_wire(message):
    return CODEC.decode(CODEC.encode(message))
