"""Draws the events from a seed. Nothing that a daemon does can change what comes next.

The events of a burst overlap, and operations that they break are repeated at its end. So that the
outcome is known all the same, a burst changes the lasting state of a link or router at most once.
A shorter run is the beginning of a longer one.
"""

import itertools
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from sidestep_lab.blueprint import Blueprint
from sidestep_lab.chaos.conditions import Conditions
from sidestep_lab.chaos.rules import Rules

MAX_BURST = 12


class Kind(StrEnum):
    FLAP = "flap"
    DOWN = "down"
    UP = "up"
    LOSS = "loss"
    SILENCE = "silence"
    UNSILENCE = "unsilence"
    METRIC = "metric"
    DRAIN_LINK = "drain_link"
    UNDRAIN_LINK = "undrain_link"
    DRAIN_ROUTER = "drain_router"
    UNDRAIN_ROUTER = "undrain_router"
    KILL = "kill"


ON_ROUTERS = (Kind.DRAIN_ROUTER, Kind.UNDRAIN_ROUTER, Kind.KILL)
_PASSING_FAULTS = (Kind.FLAP, Kind.LOSS, Kind.KILL)  # They undo themselves.
_LASTING_FAULTS = (Kind.DOWN, Kind.UP, Kind.SILENCE, Kind.UNSILENCE)  # and their ends
_ODDS = {
    Kind.FLAP: 14,
    Kind.DOWN: 9,
    Kind.UP: 12,
    Kind.LOSS: 9,
    Kind.SILENCE: 2,  # Each costs a hold time.
    Kind.UNSILENCE: 12,
    Kind.METRIC: 16,
    Kind.DRAIN_LINK: 7,
    Kind.UNDRAIN_LINK: 10,
    Kind.DRAIN_ROUTER: 4,
    Kind.UNDRAIN_ROUTER: 10,
    Kind.KILL: 9,
}


class Event(NamedTuple):
    kind: Kind
    subject: int  # a cable's position, or a router's
    side: int = 0  # the end of the cable at which an operation is asked for
    value: int = 0  # a metric, or a percentage
    one_step: bool = False
    at: float = 0.0  # seconds into the burst
    seconds: float = 0.0  # until a flap, a loss or a kill is undone

    @property
    def is_planned(self) -> bool:
        """Whether it is an operation that goes by steps."""
        return self.kind not in (*_PASSING_FAULTS, *_LASTING_FAULTS) and not self.one_step

    def describe(self, blueprint: Blueprint) -> str:
        if self.kind in ON_ROUTERS:
            subject = blueprint.routers[self.subject].name
        else:
            cable = blueprint.cables[self.subject]
            near, far = cable[self.side], cable[1 - self.side]
            subject = f"{blueprint.name(near)} ({near.interface}) to {blueprint.name(far)}"
        words = [self.kind.replace("_", " "), subject]
        if self.value:
            words.append(f"{self.value}{'%' if self.kind is Kind.LOSS else ''}")
        if self.one_step:
            words.append("in one step")
        if self.kind in _PASSING_FAULTS:
            words.append(f"for {self.seconds:.3f} s")
        return " ".join(words)


class Burst(NamedTuple):
    events: list[Event]
    outcome: Conditions


class _Claim(NamedTuple):
    """What an event takes for itself, for the rest of its burst."""

    is_router: bool
    subject: int
    is_passing: bool


class Schedule:
    def __init__(self, rules: Rules, start: Conditions, cables: Sequence[int], seed: int) -> None:
        """Only `cables` are disturbed. Times are in proportion to the hold time."""
        self._rules, self._start, self._cables = rules, start, cables
        self._blueprint = rules.setup.blueprint
        self._now = start
        self._chance = random.Random(seed)
        routers = range(len(self._blueprint.routers))
        # A restart would hide a leak.
        self.spared = set(self._chance.sample(routers, max(1, len(routers) // 3)))

    def bursts(self, events: int) -> Iterator[Burst]:
        while events:
            drawn = list(itertools.islice(self._burst(), events))
            events -= len(drawn)
            yield Burst(drawn, self._now)

    def _burst(self) -> Iterator[Event]:
        chance, at = self._chance, 0.0
        taken: set[_Claim] = set()
        for _ in range(chance.randint(1, MAX_BURST)):
            choices = {}
            for kind in Kind:
                subjects = self._subjects(kind)
                free = [subject for subject in subjects if taken.isdisjoint(_claims(kind, subject))]
                if free:
                    choices[kind] = free
            if not choices:
                return
            (kind,) = chance.choices(list(choices), [_ODDS[each] for each in choices])
            event = self._with_details(Event(kind, chance.choice(choices[kind]), at=round(at, 3)))
            taken.update(_claims(kind, event.subject))
            self._now = self._after(event)
            yield event
            at += self._moment(0.03)
            if event.is_planned and self._rules.step_seconds:
                # Or the burst would always be over before the first timed step was taken.
                at += chance.uniform(0, 3 * self._rules.step_seconds)

    def _subjects(self, kind: Kind) -> list[int]:
        """Those that it can have. Faults and drains are capped, but may split the lab."""
        now, blueprint = self._now, self._blueprint
        working = [cable for cable in self._cables if now.works(cable)]
        most = max(1, len(self._cables) // 5)
        match kind:
            case Kind.FLAP | Kind.LOSS:
                return working
            case Kind.DOWN | Kind.SILENCE:
                has_room = len(self._cables) - len(working) < most
                return [cable for cable in working if has_room and self._may_fail(cable)]
            case Kind.UP:
                return [cable for cable in self._cables if cable in now.down]
            case Kind.UNSILENCE:
                return [cable for cable in self._cables if cable in now.silent]
            case Kind.METRIC | Kind.UNDRAIN_LINK:
                return [cable for cable in self._routed(working) if self._sides(kind, cable)]
            case Kind.DRAIN_LINK:
                drained = sum(not now.drained_ends.isdisjoint(each) for each in blueprint.cables)
                routed = self._routed(working) if drained < most else []
                return [cable for cable in routed if self._sides(kind, cable)]
            case Kind.DRAIN_ROUTER:
                has_room = len(now.drained_routers) < max(1, len(blueprint.routers) // 5)
                routers = (router.index for router in blueprint.forwarders if has_room)
                return [router for router in routers if router not in now.drained_routers]
            case Kind.UNDRAIN_ROUTER:
                return sorted(now.drained_routers)
            case Kind.KILL:
                return [each.index for each in blueprint.routers if each.index not in self.spared]

    def _routed(self, cables: Sequence[int]) -> list[int]:
        """Those of the cables that join two routers that forward, and so have a metric to move."""
        blueprint = self._blueprint
        forwarders = {router.index for router in blueprint.forwarders}
        working = [self._now.works(cable) for cable in range(len(blueprint.cables))]
        ends = {
            near
            for near, far in blueprint.neighbors(working)
            if near.router in forwarders and far.router in forwarders
        }
        return [cable for cable in cables if blueprint.cables[cable].near in ends]

    def _may_fail(self, cable: int) -> bool:
        """A LAN keeps two routers, since a port with no neighbor would refuse its operations."""
        cables = self._blueprint.cables
        if not (lan := cables[cable].near.lan):
            return True
        ports = [port for port, each in enumerate(cables) if each.near.lan == lan]
        return len(set(self._routed(ports)) - {cable}) >= 2

    def _sides(self, kind: Kind, position: int) -> list[int]:
        """The ends of a cable at which this operation may be asked for."""
        cable = self._blueprint.cables[position]
        sides = [0] if cable.near.lan else [0, 1]  # A LAN's far end is the switch.
        if kind is Kind.METRIC:
            return sides
        needs_drained = kind is Kind.UNDRAIN_LINK
        return [side for side in sides if (cable[side] in self._now.drained_ends) == needs_drained]

    def _with_details(self, event: Event) -> Event:
        chance, rules = self._chance, self._rules
        if event.kind in _LASTING_FAULTS:
            return event
        if event.kind in _PASSING_FAULTS:
            # One in ten is long enough for the neighbors to give up.
            is_long = event.kind is not Kind.FLAP and chance.random() < 0.1
            seconds = 1.25 * rules.hold if is_long else self._moment(0.15)
            percent = chance.choice((5, 20, 50, 100)) if event.kind is Kind.LOSS else 0
            return event._replace(value=percent, seconds=round(seconds, 3))
        if event.kind not in ON_ROUTERS:
            event = event._replace(side=chance.choice(self._sides(event.kind, event.subject)))
        if event.kind is Kind.METRIC:
            usual = self._start.metrics[self._blueprint.cables[event.subject][event.side]]
            metric = chance.choice((usual, chance.randint(max(1, usual // 3), 3 * usual)))
            event = event._replace(value=min(metric, rules.max_metric - 1))
        # Timed steps are slow, so there half of the drains go without a plan too.
        if event.kind is Kind.METRIC or rules.step_seconds:
            event = event._replace(one_step=chance.random() < 0.5 or not rules.can_plan)
        return event

    def _moment(self, most: float) -> float:
        """Up to this share of the hold time, and most often far less."""
        return most * self._rules.hold * self._chance.random() ** 3

    def _after(self, event: Event) -> Conditions:
        """The subject of a lasting change joins a set, or leaves it."""
        now, subject = self._now, event.subject
        match event.kind:
            case Kind.DOWN | Kind.UP:
                return replace(now, down=now.down ^ {subject})
            case Kind.SILENCE | Kind.UNSILENCE:
                return replace(now, silent=now.silent ^ {subject})
            case Kind.DRAIN_LINK | Kind.UNDRAIN_LINK:
                ends = self._rules.ends_drained(self._blueprint.cables[subject], event.side)
                return replace(now, drained_ends=now.drained_ends ^ ends)
            case Kind.DRAIN_ROUTER | Kind.UNDRAIN_ROUTER:
                return replace(now, drained_routers=now.drained_routers ^ {subject})
            case Kind.METRIC:
                end = self._blueprint.cables[subject][event.side]
                return replace(now, metrics={**now.metrics, end: event.value})
            case Kind.FLAP | Kind.LOSS | Kind.KILL:
                return now


def _claims(kind: Kind, subject: int) -> set[_Claim]:
    """A flap or a loss may hit an operation, but must not end a lasting fault."""
    is_router = kind in ON_ROUTERS
    if kind in _LASTING_FAULTS:
        return {_Claim(is_router, subject, True), _Claim(is_router, subject, False)}
    return {_Claim(is_router, subject, is_passing=kind in _PASSING_FAULTS)}
