"""Every router's part in a drain: pass waves on, apply them, and confirm from the kernel.

A holder floods numbered waves. The neighbor that first delivers a wave is the way back to the
holder, so each wave repairs that way after a failure. While any lease is alive the engine
withholds nothing, and the router confirms again whenever its kernel settles on a new view.
Confirming is also how a lease is granted, so a router that claims one confirms no other.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from sidestep.maintenance.local_router import LocalRouter
from sidestep.maintenance.messages import Confirmation, Echo, LeaseId, Wave
from sidestep.protocols.engine import Adjacency, Send

LEASE_TIME = 10.0
RENEW_INTERVAL = 2.0
MAX_LEASES = 1024  # of other routers, released ones included. Any more go unconfirmed.
MAX_CONFIRMED = 16 << 20  # bytes of confirmations, for one lease
ECHO_BYTES = 512 << 10  # half a frame


@dataclass(slots=True)
class Lease:
    wave: Wave
    expires: float
    way_back: Adjacency | None  # None at the holder
    confirmed: Confirmation | None = None  # our latest
    confirmations: dict[str, Confirmation] = field(default_factory=dict)  # by router
    weight: int = 0  # of those

    def note(self, confirmation: Confirmation) -> None:
        known = self.confirmations.get(confirmation.router)
        weight = self.weight + confirmation.weight() - (known.weight() if known else 0)
        if weight <= MAX_CONFIRMED and (not known or known.round <= confirmation.round):
            self.confirmations[confirmation.router], self.weight = confirmation, weight

    @property
    def rank(self) -> tuple[bool, str]:
        """The lowest wins a contest, and every router reckons it alike."""
        return not self.wave.held, self.wave.lease.holder


class Leases:
    def __init__(self, router: LocalRouter, first_serial: int) -> None:
        self.own: Lease | None = None
        self._router = router
        self._serial = first_serial
        self._others: dict[LeaseId, Lease] = {}  # A released one is kept, to stop its waves.

    @property
    def idle(self) -> bool:
        return not self.own and not self._others

    def rivals(self) -> list[Lease]:
        return [lease for lease in self._others.values() if not lease.wave.released]

    def alive(self) -> list[Lease]:
        return [self.own, *self.rivals()] if self.own else self.rivals()

    def holder(self) -> str:
        """The router that holds the lease or is about to, if any."""
        lease = min(self.alive(), key=lambda each: each.rank, default=None)
        return lease.wave.lease.holder if lease else ""

    def other_holder(self) -> str:
        return min((lease.wave.lease.holder for lease in self.rivals()), default="")

    def claim(self, adjacency: Adjacency | None) -> Lease:
        router = self._router
        self._serial += 1
        far_adjacency = Adjacency(router.name, router.up[adjacency] if adjacency else "")
        far_router = adjacency.neighbor if adjacency else ""
        wave = Wave(LeaseId(router.name, self._serial), 0, far_router, far_adjacency)
        self.own = Lease(wave, router.now, None)
        self.send(wave)
        return self.own

    def send(self, wave: Wave) -> None:
        """Flood our own lease's next wave."""
        assert self.own
        self.own.wave = replace(wave, round=self.own.wave.round + 1)
        self.own.expires = self._router.now + LEASE_TIME
        self._flood(self.own)

    def release(self) -> None:
        if self.own:
            self.send(replace(self.own.wave, far_metric=None, released=True))
            self.own = None

    def keep_time(self) -> None:
        now = self._router.now
        if self._others:
            self._others = {id: each for id, each in self._others.items() if each.expires > now}
        # A lease that has lapsed is left for its holder to notice.
        if self.own and 0 < self.own.expires - now <= LEASE_TIME - RENEW_INTERVAL:
            self.send(self.own.wave)

    def receive_wave(self, wave: Wave, source: Adjacency) -> None:
        router = self._router
        known = self._others.get(wave.lease)
        if wave.lease.holder == router.name or (known and known.wave.round >= wave.round):
            return
        if not known and len(self._others) >= MAX_LEASES:
            return
        lease = self._others[wave.lease] = Lease(wave, router.now + LEASE_TIME, source)
        self._flood(lease)
        if wave.far_router == router.name and wave.far_metric is not None:
            router.set_metric_for_neighbor(wave.far_adjacency, wave.far_metric)

    def receive_echo(self, echo: Echo) -> None:
        lease = self._others.get(echo.lease)
        if self.own and self.own.wave.lease == echo.lease:
            lease = self.own
        if lease and not lease.wave.released:
            for confirmation in echo.confirmations:
                lease.note(confirmation)

    def echo(self) -> None:
        """Send each holder our confirmation, if it is new, and those of the routers beyond us."""
        for lease in self.rivals():
            # With no way back they are dropped: the next wave brings another way, and new ones.
            confirmations, lease.confirmations, lease.weight = lease.confirmations, {}, 0
            if lease.way_back and lease.way_back in self._router.up:
                confirmation = self._confirmation(lease.wave)
                if confirmation and confirmation != lease.confirmed:
                    lease.confirmed = confirmations[confirmation.router] = confirmation
                for part in _in_frames(confirmations.values()):
                    self._router.effects.append(Send(lease.way_back, Echo(lease.wave.lease, part)))

    def _confirmation(self, wave: Wave) -> Confirmation | None:
        router = self._router
        # A metric that is being stored may be the last of a drain that stopped, and is yet to come.
        if self.own or router.saving or not router.settled:
            return None
        confirmation = Confirmation(router.name, wave.round, router.digest())
        link = wave.far_adjacency
        if router.is_vector:
            confirmation = confirmation._replace(
                neighbors=tuple(sorted({each.neighbor for each in router.up})),
                reached=len(router.reached()),
            )
            if not wave.far_router:
                to_holder = (each for each in router.up if each.neighbor == wave.lease.holder)
                transit = any(router.vectors.uses(each, router.reached()) for each in to_holder)
                return confirmation._replace(uses_link=transit)
        if wave.far_router != router.name:
            return confirmation
        if router.is_vector:
            confirmation = confirmation._replace(
                metric=router.metric(link), uses_link=router.vectors.uses(link)
            )
        if wave.far_metric not in (None, router.link_metric(link)):
            return None
        return confirmation._replace(
            configured_metric=router.service_metric(link), floor_metric=router.floor(link) or None
        )

    def _flood(self, lease: Lease) -> None:
        self._router.effects += (
            Send(adjacency, lease.wave)
            for adjacency in self._router.up
            if adjacency != lease.way_back
        )


def _in_frames(confirmations: Iterable[Confirmation]) -> Iterator[tuple[Confirmation, ...]]:
    """A large one goes alone, and so in a frame no longer than the one that it came in."""
    part: list[Confirmation] = []
    room = ECHO_BYTES
    for confirmation in confirmations:
        weight = confirmation.weight()
        if part and weight > room:
            yield tuple(part)
            part, room = [], ECHO_BYTES
        part.append(confirmation)
        room -= weight
    if part:
        yield tuple(part)
