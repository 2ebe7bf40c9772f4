"""Carries events out on a lab, and undoes them all in the end."""

import contextlib
import sched
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import grpc

from sidestep.errors import SidestepError
from sidestep.speakers.xl.settings import SETTINGS as XL_SETTINGS
from sidestep_api.client import Client
from sidestep_api.connection import Connection
from sidestep_api.errors import ApiError
from sidestep_api.v1.config_pb2 import CommitOptions, SetMetricRequest
from sidestep_api.v1.maintenance_pb2 import DrainRequest, UndrainRequest
from sidestep_lab.chaos.conditions import Conditions, Epsilon
from sidestep_lab.chaos.health import Health
from sidestep_lab.chaos.rules import Rules
from sidestep_lab.chaos.schedule import ON_ROUTERS, Burst, Event, Kind
from sidestep_lab.netns.convergence import converge
from sidestep_lab.netns.lab import Lab

# How long an operation may take, or keep failing.
PATIENCE = 60  # seconds; a dead holder's lease lasts for 10
PATIENCE_IN_STEPS = 40  # further, where steps are timed: for its own, and those of one before it


class Actions:
    def __init__(self, lab: Lab, rules: Rules, start: Conditions, health: Health) -> None:
        self.repeated = 0  # operations that a fault broke, or that found their router busy
        self.patience = PATIENCE + PATIENCE_IN_STEPS * rules.step_seconds
        self._lab, self._rules, self._start, self._health = lab, rules, start, health
        # Two, so that drains also compete with each other.
        self._operators = ThreadPoolExecutor(2)
        self._asked: list[tuple[Event, Future[str]]] = []
        # What may differ from the start. Each is noted before it is changed.
        self._shut: set[int] = set()
        self._lossy: set[int] = set()
        self._operated_cables: set[int] = set()
        self._operated_routers: set[int] = set()

    def play(self, burst: Burst) -> None:
        """Return once every passing fault is over, and every operation has succeeded."""
        timeline = sched.scheduler()
        for event in burst.events:
            timeline.enter(event.at, 0, self._begin, (event,))
            timeline.enter(event.at + event.seconds, 1, self._end, (event,))
        timeline.run()
        broken = [event for event, error in self._asked if error.result()]
        self._asked.clear()
        self.repeated += len(broken)
        self._complete(broken, burst.outcome)

    def restore(self) -> None:
        """This works from any point, and may be interrupted itself."""
        lab = self._lab
        for _, operation in self._asked:
            operation.cancel()
        for cable in self._shut:
            lab.set_cable(cable, up=True)
        for cable in self._lossy:
            lab.set_loss(cable, 0)
        self._health.revive()
        # Nobody should have to wait minutes for timed steps, with no probes left to protect.
        is_timed = bool(self._rules.step_seconds)
        if is_timed:
            converge(lab)
            self._abort_operations()
        self._operators.shutdown()
        converge(lab)
        events = [event._replace(one_step=is_timed) for event in self._way_back()]
        self._complete(events, self._start)
        self._restore_epsilons()
        converge(lab)

    def _begin(self, event: Event) -> None:
        lab, subject = self._lab, event.subject
        match event.kind:
            case Kind.FLAP | Kind.DOWN:
                self._shut.add(subject)
                lab.set_cable(subject, up=False)
            case Kind.LOSS | Kind.SILENCE:
                self._lossy.add(subject)
                lab.set_loss(subject, event.value or 100)
            case Kind.KILL:
                self._health.kill(subject)
            case Kind.UP | Kind.UNSILENCE:
                pass
            case _:
                is_router = event.kind in ON_ROUTERS
                (self._operated_routers if is_router else self._operated_cables).add(subject)
                self._asked.append((event, self._operators.submit(self._operate, event)))

    def _end(self, event: Event) -> None:
        lab, subject = self._lab, event.subject
        match event.kind:
            case Kind.FLAP | Kind.UP:
                lab.set_cable(subject, up=True)
                self._shut.remove(subject)
            case Kind.LOSS | Kind.UNSILENCE:
                lab.set_loss(subject, 0)
                self._lossy.remove(subject)
            case Kind.KILL:
                self._health.restart(subject)

    def _abort_operations(self) -> None:
        for router in self._lab.blueprint.routers:
            # Most have none to abort, and say so.
            with contextlib.suppress(ApiError), Client(self._lab.folder.socket(router)) as daemon:
                daemon.abort()

    def _way_back(self) -> Iterator[Event]:
        """Setting a metric also undrains its link, unless that was drained at the start."""
        start = self._start
        for position in sorted(self._operated_cables):
            for side, end in enumerate(self._lab.blueprint.cables[position]):
                if end in start.metrics:  # A switch has none.
                    yield Event(Kind.METRIC, position, side, start.metrics[end])
                if end in start.drained_ends:
                    yield Event(Kind.DRAIN_LINK, position, side)
        for router in sorted(self._operated_routers):
            was_drained = router in start.drained_routers
            yield Event(Kind.DRAIN_ROUTER if was_drained else Kind.UNDRAIN_ROUTER, router)

    def _restore_epsilons(self) -> None:
        """A restart forgets one that is not in the configuration."""
        setup = self._rules.setup
        for router, epsilon in setup.epsilons.items():
            configured = XL_SETTINGS.of(setup.configs[router])
            if epsilon != Epsilon(configured.epsilon, configured.adaptive):
                with Client(self._lab.folder.socket(setup.blueprint.routers[router])) as daemon:
                    daemon.set_epsilon(epsilon.value, adaptive=epsilon.adaptive)

    def _complete(self, events: Sequence[Event], outcome: Conditions) -> None:
        crashes = self._health.crashes()
        for event in events:
            self._repeat_until_done(event, crashes)
            if event.kind is Kind.METRIC:
                # The commit stands even if its plan stopped, and this goes the rest of the way.
                end = self._lab.blueprint.cables[event.subject][event.side]
                if end not in outcome.drained_ends:
                    undrain = event._replace(kind=Kind.UNDRAIN_LINK, value=0)
                    self._repeat_until_done(undrain, crashes)

    def _repeat_until_done(self, event: Event, known_crashes: list[str]) -> None:
        deadline = time.monotonic() + self.patience
        while error := self._operate(event):
            if time.monotonic() > deadline or self._health.crashes() != known_crashes:
                raise SidestepError(f"{event.describe(self._lab.blueprint)} keeps failing: {error}")
            time.sleep(0.05 + self._rules.step_seconds / 20)

    def _operate(self, event: Event) -> str:
        """Return why it failed, or nothing. Drains are forced, since the lab may be split."""
        blueprint = self._lab.blueprint
        subject: dict[str, Any]
        if event.kind in ON_ROUTERS:
            router, subject = event.subject, {"router": True}
        else:
            end = blueprint.cables[event.subject][event.side]
            router, subject = end.router, {"link": end.interface}
        try:
            with Connection(self._lab.folder.socket(blueprint.routers[router])) as daemon:
                if event.kind is Kind.METRIC:
                    options = CommitOptions(comment="lab chaos", one_step=event.one_step)
                    request = SetMetricRequest(options=options, metric=event.value, **subject)
                    reply = daemon.config.SetMetric(request, timeout=self.patience)
                    return "; ".join(reply.outcome.warnings)
                if event.kind in (Kind.DRAIN_LINK, Kind.DRAIN_ROUTER):
                    drain = DrainRequest(force=True, one_step=event.one_step, **subject)
                    list(daemon.maintenance.Drain(drain, timeout=self.patience))
                else:
                    undrain = UndrainRequest(one_step=event.one_step, **subject)
                    list(daemon.maintenance.Undrain(undrain, timeout=self.patience))
        except grpc.RpcError as error:
            return error.details() or error.code().name
        except (ApiError, OSError) as error:
            return str(error)
        return ""
