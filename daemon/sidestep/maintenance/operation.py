"""What all operations share: waiting, storing a metric, and reporting.

An operation is a generator. It yields whenever it must wait, and is resumed after each batch of
events, so that it reads from top to bottom and still does no I/O.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from sidestep.errors import SidestepError
from sidestep.maintenance.events import Planned, Progress, Request, Stage
from sidestep.maintenance.local_router import LocalRouter
from sidestep.protocols.engine import Event

Wait = Callable[[Callable[[], object], Callable[[], str]], Iterator[None]]


class Operation(ABC):
    def __init__(self, request: Request, router: LocalRouter, timeout: float) -> None:
        self.request = request
        self.intent = request.intent
        self.progress = Progress(request, Stage.WAITING)
        self.router = router
        self.timeout = timeout
        self.planned: Planned | None = None  # the planner's latest answer
        self.aborted_by, self.aborted_at = "", 0.0
        self._course = self.run()

    @abstractmethod
    def run(self) -> Iterator[None]:
        """Do the work, or raise SidestepError."""

    def resting_place(self) -> str:
        """Say where things stay if it stops now."""
        return ""

    def observe(self, event: Event) -> None:
        """Take an answer that `run` may be waiting for."""
        if isinstance(event, Planned):
            self.planned = event

    def advance(self) -> None:
        try:
            next(self._course)
        except StopIteration:
            self.report(stage=Stage.DONE, detail=self.progress.detail)
        except SidestepError as error:
            self.report(stage=Stage.FAILED, detail=str(error))

    def report(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **{"detail": "", **changes})
        self.router.effects.append(self.progress)

    def remark(self, *remarks: str) -> None:
        """Add to what the last report will say."""
        self.progress = replace(self.progress, detail=joined(self.progress.detail, *remarks))

    def wait(self, ready: Callable[[], object], complaint: Callable[[], str]) -> Iterator[None]:
        deadline = self.router.now + self.timeout
        while not ready():
            if self.router.now >= deadline:
                raise SidestepError(complaint())
            yield

    def stored(self, wait: Wait) -> Iterator[None]:
        """Wait until the metrics that were just set are on the disk, and so advertised."""
        router = self.router
        yield from wait(
            lambda: not router.saving,
            lambda: f"{router.name} could not store its state within {self.timeout:g} s",
        )
        if router.save_error:
            raise SidestepError(f"{router.save_error}; the step was not taken")


def joined(*remarks: str) -> str:
    return "; ".join(remark for remark in remarks if remark)
