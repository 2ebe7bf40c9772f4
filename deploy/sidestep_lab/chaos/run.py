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
from sidestep_lab.chaos.checks import Check
from sidestep_lab.chaos.conditions import Conditions
from sidestep_lab.chaos.health import Health, Usage
from sidestep_lab.chaos.kernels import read_table
from sidestep_lab.chaos.reading import read_conditions, read_setup
from sidestep_lab.chaos.rules import rules_for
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
    for router in lab.blueprint.routers:
        if router.is_peer:
            raise SidestepError(
                f'{router.name} in lab "{lab.name}" runs {router.daemon}, and chaos needs sidestep '
                "on every router; start a lab without --daemon"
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
        self._lab, self._notify = lab, notify
        self._rules = rules = rules_for(read_setup(lab))
        self._start = start = read_conditions(lab, rules)
        self._report = Report(seed, lab.blueprint.protocol, rules.by_policy)
        sound = [
            cable for cable, loss in enumerate(lab.losses()) if start.works(cable) and not loss
        ]
        self._schedule = Schedule(rules, start, sound, seed)
        pairs = list(itertools.permutations(lab.blueprint.forwarders, 2))
        self._pairs = random.Random(seed).sample(pairs, min(len(pairs), MAX_PAIRS))
        self._health = Health(lab)
        self._actions = Actions(lab, rules, start, self._health)

    def go(self, events: int, time_limit: float) -> Report:
        report, began = self._report, time.monotonic()
        try:
            self._note_failures(lambda: self._check(self._start))
            for burst in self._schedule.bursts(events):
                if report.failures:
                    break
                if time.monotonic() - began > time_limit:
                    report.outcome = "time_limit"
                    break
                self._notify(f"{report.events.total():,} of {events:,} events")
                self._note_failures(functools.partial(self._play, burst))
                self._health.sample()
        except KeyboardInterrupt:
            report.outcome = "interrupted"
        finally:
            self._notify("Putting the lab back as it was")
            self._note_failures(self._restore, "restore")
        report.repeated, report.daemons = self._actions.repeated, self._health.usage()
        if not report.failures:
            for daemon in report.daemons:
                report.failures += [Failure("growth", detail) for detail in daemon.growth()]
        if report.failures:
            report.outcome = "failed"
        report.seconds = round(time.monotonic() - began, 1)
        return report

    def _note_failures(self, work: Callable[[], None], kind: str = "stuck") -> None:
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
        report.last_burst = [
            f"{event.at:.3f} s: {event.describe(self._lab.blueprint)}" for event in burst.events
        ]
        # Each operation may run out of time twice, and then the lab has to come to rest.
        longest = 2 * (len(burst.events) + 1) * self._actions.patience
        with traffic(self._lab, self._pairs, RATE, longest) as tally:
            self._actions.play(burst)
            converge(self._lab)
        report.probes.sent += tally.sent
        report.probes.lost += tally.lost
        report.probes.ttl_expired += tally.ttl_expired
        if tally.ttl_expired and self._rules.never_loops:
            expired, protocol = tally.ttl_expired, report.protocol
            detail = f"the TTL of {expired:,} packets ran out, and {protocol} must never loop"
            report.failures.append(Failure("loop", detail))
        self._check(burst.outcome)

    def _check(self, now: Conditions) -> None:
        """Routers can be at rest before they hear of the last event, so a fault must last."""
        deadline = time.monotonic() + LATE_NEWS
        while True:
            is_last = time.monotonic() > deadline
            converge(self._lab)
            tables = [
                read_table(self._lab, router, self._rules.setup.configs[router.index].kernel)
                for router in self._lab.blueprint.routers
            ]
            faults = Check(self._rules, now, tables).faults()
            found = [Failure("table", each) for each in itertools.islice(faults, MAX_FAILURES)]
            if not found or is_last:
                break
            time.sleep(0.2)
        self._report.failures += found
        for table in tables:
            self._report.routes += len(table.ours & table.routes.keys())
            self._report.backups += sum(1 for hops in table.backups.values() if hops)

    def _restore(self) -> None:
        self._actions.restore()
        if read_conditions(self._lab, self._rules) != self._start:
            raise SidestepError("its links, metrics or drains are not as they were")
        if not self._report.failures:
            self._check(self._start)
