"""MaintenanceService: plans, drains, undrains and aborts."""

from collections.abc import AsyncIterator, Iterable

import grpc

from sidestep.api.calls import Context, caller, find_link, refuse_if_listening
from sidestep.errors import SidestepError
from sidestep.graph.topology import Link
from sidestep.maintenance.events import Progress, Stage
from sidestep.maintenance.state import Action, Intent
from sidestep.protocols.engine import Interface, LocalLink, VectorEngine, neighbor_on
from sidestep.runtime.journal import subject
from sidestep.runtime.router import Router
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1.maintenance_pb2_grpc import MaintenanceServiceServicer


class MaintenanceService(MaintenanceServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def Plan(self, request: pb.PlanRequest, context: Context) -> pb.PlanResponse:
        action = Action.UNDRAIN if request.undrain else Action.DRAIN
        intent = Intent(action, await self._find(request, context), request.force)
        last = [each async for each in self._follow(intent, context, dry_run=True)][-1]
        return pb.PlanResponse(
            steps=last.steps,
            neighbor=last.neighbor,
            interface=last.interface,
            detail=last.detail,
            may_loop=last.may_loop,
            timed=last.timed,
            far_steps=last.far_steps,
        )

    async def Drain(
        self, request: pb.DrainRequest, context: Context
    ) -> AsyncIterator[pb.DrainResponse]:
        intent = Intent(Action.DRAIN, await self._find(request, context), request.force)
        async for progress in self._follow(intent, context, one_step=request.one_step):
            yield pb.DrainResponse(progress=progress)

    async def Undrain(
        self, request: pb.UndrainRequest, context: Context
    ) -> AsyncIterator[pb.UndrainResponse]:
        intent = Intent(Action.UNDRAIN, await self._find(request, context))
        async for progress in self._follow(intent, context, one_step=request.one_step):
            yield pb.UndrainResponse(progress=progress)

    async def Abort(self, request: pb.AbortRequest, context: Context) -> pb.AbortResponse:
        router, who = self._router, caller(context)
        try:
            running = router.operations.abortable()
        except SidestepError as error:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
        router.journal.note("abort", who, f"{subject(running.intent.link)}: asked to stop")
        last = await router.operations.abort(running, who)
        return pb.AbortResponse(progress=_progress(router, last))

    async def Stop(self, request: pb.StopRequest, context: Context) -> pb.StopResponse:
        detail = "asked to stop, and to keep its routes" if request.keep_routes else "asked to stop"
        self._router.journal.note("daemon", caller(context), detail)
        context.add_done_callback(lambda _: self._router.end(request.keep_routes))  # type: ignore[arg-type]
        return pb.StopResponse()

    async def GetMaintenance(
        self, request: pb.GetMaintenanceRequest, context: Context
    ) -> pb.GetMaintenanceResponse:
        return maintenance_state(self._router)

    async def _follow(
        self, intent: Intent, context: Context, one_step: bool = False, dry_run: bool = False
    ) -> AsyncIterator[pb.Progress]:
        local = self._router.local
        if intent.link and not local.is_up(intent.link) and not one_step:
            await context.abort(
                grpc.StatusCode.FAILED_PRECONDITION,
                f"the link on {intent.link.interface} is down; bring it up first, "
                "or use --one-step to change this end alone",
            )
        changed = False
        async for progress in self._router.operations.follow(
            intent, caller(context), one_step, dry_run
        ):
            changed |= progress.stage is Stage.STEPPING and not dry_run
            changed |= bool(progress.aborted_by)
            if progress.stage is Stage.FAILED:
                code = grpc.StatusCode.ABORTED if changed else grpc.StatusCode.FAILED_PRECONDITION
                await context.abort(code, progress.detail)
            yield _progress(self._router, progress)

    async def _find(
        self, request: pb.PlanRequest | pb.DrainRequest | pb.UndrainRequest, context: Context
    ) -> LocalLink | None:
        """The link that a neighbor's or an interface's name means, or None for the router."""
        await refuse_if_listening(self._router, context)
        if request.router:
            return None
        return await find_link(self._router, request.link, context)


def maintenance_state(router: Router) -> pb.GetMaintenanceResponse:
    coordinator, local = router.coordinator, router.local
    next_hops = {hop.adjacency for route in router.fib.routes.values() for hop in route.next_hops}
    used = set(map(local.named, next_hops))

    def changes(metrics: Iterable[tuple[LocalLink, int]]) -> list[pb.Change]:
        rows = sorted((neighbor_on(link), link.interface, metric) for link, metric in metrics)
        return [
            pb.Change(source=local.name, target=neighbor, interface=interface, metric=metric)
            for neighbor, interface, metric in rows
        ]

    moved = {local.named(link): metric for link, metric in local.moved().items()}
    unfinished = _unfinished_metric_changes(router)
    is_drained = local.state.floors is not None
    return pb.GetMaintenanceResponse(
        max_metric=local.max_metric,
        links=changes(moved.items()),
        in_use=changes((link, metric) for link, metric in moved.items() if link in used),
        metric_changes=changes((local.named(link), goal) for link, goal in unfinished.items()),
        router_drained=is_drained,
        router_links=changes((link, local.metric(link) or 0) for link in local.up if is_drained),
        lease_holder=coordinator.leases.holder(),
        operation=_progress(router, coordinator.latest) if coordinator.latest else None,
    )


def _unfinished_metric_changes(router: Router) -> dict[LocalLink, int]:
    """The committed metric of each link that is short of it for another reason than a drain."""
    local, latest = router.local, router.coordinator.latest
    intents = [*local.state.queue, *([latest.request.intent] if latest else [])]
    changing = {
        local.key(each.link) for each in intents if each.link and each.action is Action.METRIC
    }
    return {
        link: committed
        for link, metric in local.moved().items()
        if (committed := local.configured.get(link))
        and not local.is_drained(link)
        and (link in changing or metric < committed)
    }


def _may_loop(router: Router, one_step: bool) -> bool:
    engine = router.engine
    return not engine.loop_free if isinstance(engine, VectorEngine) else one_step


def _progress(router: Router, progress: Progress) -> pb.Progress:
    request = progress.request
    action, link = request.intent.action, request.intent.link
    if isinstance(link, Interface):  # A restart may have lost the name of its neighbor.
        link = router.local.named(link)
    return pb.Progress(
        neighbor=neighbor_on(link) if link else "",
        interface=link.interface if link else "",
        undrain=action is Action.UNDRAIN,
        metric_change=action is Action.METRIC,
        who=request.author,
        aborted_by=progress.aborted_by,
        stage=pb.Stage.Value(f"STAGE_{progress.stage.name}"),
        steps=map(_step, progress.steps),
        far_steps=map(_step, progress.far_steps),
        timed=router.coordinator.strategy.is_timed,
        confirmed=progress.confirmed,
        routers=progress.routers,
        detail=progress.detail,
        may_loop=_may_loop(router, request.one_step),
    )


def _step(links: Iterable[Link]) -> pb.Step:
    return pb.Step(
        changes=(
            pb.Change(
                source=link.source,
                target=link.target,
                interface=link.interface,
                metric=link.metric,
                address=link.address,
            )
            for link in links
        )
    )
