"""The simulator's driver, with every delivery, install and write in a seeded order.

Each takes some microseconds, so whatever is not stalled is quicker than any timer.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop

from sidestep.protocols.engine import Effect, SetTimer
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.settings import Settings

MEAN_DELAY = 20e-6  # seconds
SLOWER = {"kernel": 3, "disk": 3}  # than a message


@dataclass(frozen=True)
class Job(Effect):
    """Work for a router's kernel, disk or planner. It returns the events that answer it."""

    lane: str
    work: Callable[[], list]


class SeededDriver(Driver):
    def __init__(self, network, routers):
        super().__init__([router.node for router in routers], None, Settings(), listener=None)
        self.stalled = set()  # routers' names, or (name, lane), that make no progress
        self.steps = 0  # iterations and jobs
        self._network, self._routers = network, routers
        self._paused = {}  # the stalled routers that have events waiting, as an ordered set
        self._backlog = {}  # the jobs of each stalled lane

    def delay(self):
        """Mostly short, and now and then long enough to be overtaken by a whole exchange."""
        chance = self._network.chance
        return chance.expovariate(1 / MEAN_DELAY) * (10 if chance.random() < 0.1 else 1)

    def wake_delay(self, node):
        return self.delay()

    def transmit(self, receiver, adjacency, message):
        self._routers[receiver.number].plugs[adjacency.interface].cable.carry(receiver, message)

    def carry_out(self, node, effect):
        if type(effect) is Job:
            delay = self.delay() * SLOWER.get(effect.lane, 1) + self._lag(node, effect.lane)
            self.schedule(delay, self._do_job, node, effect, effect.lane)
        elif type(effect) is SetTimer:
            super().carry_out(node, effect)
        else:
            self._routers[node.number].carry_out(effect)

    def cancel_work(self, node):
        super().cancel_work(node)
        self._paused.pop(node, None)
        self._backlog = {key: jobs for key, jobs in self._backlog.items() if key[0] is not node}

    def has_work(self):
        """Whether anything can happen before a timer fires."""
        self._resume()
        return self.busy > len(self._paused)

    def step(self, until):
        """Do the next thing, and return False if nothing is due by that time."""
        self._resume()
        agenda = self._agenda
        while agenda and agenda[0][0] <= until:
            at, _, work, node, incarnation, argument = heappop(agenda)
            is_stale_timer = (
                type(argument) is SetTimer and node.timers.get(argument.name) != argument.at
            )
            if incarnation == node.incarnation and not is_stale_timer:
                self.now = max(self.now, at)
                work(node, argument)
                return True
        return False

    def iterate(self, node):
        """Hand a router its queue now, and return the effects, which have been carried out."""
        batch, node.queue = node.queue, []
        self.steps += 1
        effects = self._routers[node.number].react(batch, self.now)
        self.emit(node, effects)
        return effects

    def complete(self, node, lane):
        """Do at once what has been asked of a stalled lane."""
        jobs = self._backlog.pop((node, lane), ())
        for job in jobs:
            self._finish(node, job)

    def backlog(self, node, lane):
        return len(self._backlog.get((node, lane), ()))

    def _begin(self, node, _=None):
        if node.name in self.stalled:
            self._paused[node] = None
            return
        node.awake = False
        self.busy -= 1
        if node.queue:
            self.iterate(node)

    def _lag(self, node, lane):
        return self._routers[node.number].install_delay if lane == "kernel" else 0

    def _do_job(self, node, job):
        if (node.name, job.lane) in self.stalled:
            self._backlog.setdefault((node, job.lane), deque()).append(job)
        else:
            self._finish(node, job)

    def _finish(self, node, job):
        self.steps += 1
        for event in job.work():
            self.post(node, event)

    def _resume(self):
        for node, lane in list(self._backlog) if self._backlog else ():
            if (node.name, lane) not in self.stalled:
                self.complete(node, lane)
        for node in list(self._paused) if self._paused else ():
            if node.name not in self.stalled:
                del self._paused[node]
                self._begin(node)
