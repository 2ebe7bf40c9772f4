"""Brings every router to the same exact view, as a drain does first, and does no more."""

from collections.abc import Iterator

from sidestep.maintenance.events import Request
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.local_router import LocalRouter
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.steps import Steps


class Flush(Operation):
    def __init__(
        self,
        request: Request,
        router: LocalRouter,
        timeout: float,
        strategy: type[Steps],
        leases: Leases,
    ) -> None:
        super().__init__(request, router, timeout)
        self._steps = strategy(self, leases)

    def run(self) -> Iterator[None]:
        yield from self._steps.carry_out(self._count_routers)

    def resting_place(self) -> str:
        return "some views may still differ"

    def _count_routers(self) -> Iterator[None]:
        self.report(routers=len(self._steps.routers()))
        return iter(())
