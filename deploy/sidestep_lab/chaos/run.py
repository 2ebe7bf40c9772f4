"""A run of chaos: a burst under traffic, a quiet period, a check of every kernel, and again."""

import contextlib
import fcntl
import functools
import itertools
import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sidestep.errors import SidestepError
from sidestep_api.errors import ApiError
from sidestep_lab.chaos.actions import Actions
from sidestep_lab.chaos.checks import Check, follows_policy, promises_no_loop
from sidestep_lab.chaos.conditions import Conditions, read_conditions, read_setup
from sidestep_lab.chaos.health import Health, Usage
from sidestep_lab.chaos.kernels import read_table
from sidestep_lab.chaos.schedule import Burst, Schedule
from sidestep_lab.netns.convergence import converge
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import Tally, traffic

RATE = 2000  # probes a second
MAX_PAIRS = 200
MAX_FAILURES = 50  # that one check reports
LATE_NEWS = 1.5  # seconds; the kernel may hold back the news of a carrier for one


class Failure(NamedTuple):
    kind: str  # table, crash, loop, stuck, growth or restore
    detail: str


@dataclass
class Report:
    seed: int
    protocol: str
    by_policy: bool  # Tables were checked for loops and dead ends only.
    outcome: str = "completed"  # or time_limit, interrupted or failed
    events: Counter[str] = field(default_factory=Counter)
    bursts: int = 0
    repeated: int = 0
    routes: int = 0  # checked, over all bursts
    backups: int = 0
    probes: Tally = field(default_factory=Tally)
    seconds: float = 0.0
    daemons: list[Usage] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    last_burst: list[str] = field(default_factory=list)


def run_chaos(
    lab: Lab, seed: int, events: int, time_limit: float, notify: Callable[[str], None]
) -> Report:
    """Stop at the first failure, or at Ctrl-C, and put the lab back as it was."""
    if not lab.blueprint.is_native:
        raise SidestepError(
            f'lab "{lab.name}" runs {lab.blueprint.protocol}, and chaos needs xl, mdva or '
            "pathvector; start one with `sidestep lab up TOPOLOGY`"
        )
    if not lab.blueprint.cables:
        raise SidestepError(f'lab "{lab.name}" has no links to disturb')
    with _alone(lab):
        converge(lab)
        try:
            run = _Run(lab, seed, notify)
        except ApiError as error:
            raise SidestepError(f'lab "{lab.name}": {error}') from None
        return run.go(events, time_limit)


@contextlib.contextmanager
def _alone(lab: Lab) -> Iterator[None]:
    with lab.folder.blueprint.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SidestepError(f'chaos is already running on lab "{lab.name}"') from None
        yield


class _Run:
    def __init__(self, lab: Lab, seed: int, notify: Callable[[str], None]) -> None:
        self._lab, self._plan, self._notify = lab, lab.blueprint, notify
        self._setup, self._start = read_setup(lab), read_conditions(lab)
        self._report = Report(seed, self._plan.protocol, follows_policy(self._setup))
        sound = [k for k, loss in enumerate(lab.losses()) if self._start.works(k) and not loss]
        self._schedule = Schedule(self._plan, self._start, sound, self._setup.hold, seed)
        pairs = list(itertools.permutations(self._plan.routers, 2))
        self._pairs = random.Random(seed).sample(pairs, min(len(pairs), MAX_PAIRS))
        self._never_loops = promises_no_loop(self._plan, self._setup)
        self._health = Health(lab)
        self._actions = Actions(lab, self._setup, self._start, self._health)

    def go(self, events: int, time_limit: float) -> Report:
        report, began = self._report, time.monotonic()
        try:
            self._judge(lambda: self._check(self._start))
            for burst in self._schedule.bursts(events):
                if report.failures:
                    break
                if time.monotonic() - began > time_limit:
                    report.outcome = "time_limit"
                    break
                self._notify(f"{report.events.total():,} of {events:,} events")
                self._judge(functools.partial(self._play, burst))
                self._health.sample()
        except KeyboardInterrupt:
            report.outcome = "interrupted"
        finally:
            self._notify("Putting the lab back as it was")
            self._judge(self._restore, "restore")
        report.repeated, report.daemons = self._actions.repeated, self._health.usage()
        if not report.failures:
            report.failures += (
                Failure("growth", k) for each in report.daemons for k in each.growth()
            )
        if report.failures:
            report.outcome = "failed"
        report.seconds = round(time.monotonic() - began, 1)
        return report

    def _judge(self, work: Callable[[], None], kind: str = "stuck") -> None:
        """A crash comes first among the failures, since it explains the others."""
        failures = self._report.failures
        try:
            work()
        except (SidestepError, ApiError) as error:
            failures.append(Failure(kind, str(error)))
        crashes = [Failure("crash", each) for each in self._health.crashes()]
        failures[:0] = [each for each in crashes if each not in failures]

    def _play(self, burst: Burst) -> None:
        report = self._report
        report.bursts += 1
        report.events.update(event.kind.value for event in burst.events)
        report.last_burst = [f"{k.at:.3f} s: {k.describe(self._plan)}" for k in burst.events]
        with traffic(self._lab, self._pairs, RATE) as tally:
            self._actions.play(burst)
            converge(self._lab)
        report.probes.sent += tally.sent
        report.probes.lost += tally.lost
        report.probes.ttl_expired += tally.ttl_expired
        if tally.ttl_expired and self._never_loops:
            detail = f"the TTL of {tally.ttl_expired:,} packets ran out, and MDVA must never loop"
            report.failures.append(Failure("loop", detail))
        self._check(burst.outcome)

    def _check(self, now: Conditions) -> None:
        """Routers can be at rest before they hear of the last event, so a fault must last."""
        deadline = time.monotonic() + LATE_NEWS
        while True:
            is_last = time.monotonic() > deadline
            converge(self._lab)
            tables = [
                read_table(self._lab, router, config.kernel)
                for router, config in zip(self._plan.routers, self._setup.configs, strict=True)
            ]
            faults = Check(self._plan, self._setup, now, tables).faults()
            found = [Failure("table", each) for each in itertools.islice(faults, MAX_FAILURES)]
            if not found or is_last:
                break
            time.sleep(0.2)
        self._report.failures += found
        self._report.routes += sum(len(each.ours & each.routes.keys()) for each in tables)
        self._report.backups += sum(bool(k) for each in tables for k in each.backups.values())

    def _restore(self) -> None:
        self._actions.restore()
        if read_conditions(self._lab) != self._start:
            raise SidestepError("its links, metrics or drains are not as they were")
        if not self._report.failures:
            self._check(self._start)
