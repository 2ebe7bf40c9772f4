"""MaintenanceService: plans, drains, undrains and aborts."""

from collections.abc import AsyncIterator, Iterable

import grpc

from sidestep.api.calls import Context, caller, find_link, refuse_if_listening
from sidestep.errors import SidestepError
from sidestep.graph.topology import Link
from sidestep.maintenance.events import Intent, Progress, Stage
from sidestep.protocols.engine import Adjacency, VectorEngine
from sidestep.router import Router
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1.maintenance_pb2_grpc import MaintenanceServiceServicer


class MaintenanceService(MaintenanceServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def Plan(self, request: pb.PlanRequest, context: Context) -> pb.PlanResponse:
        intent = Intent(await self._find(request, context), request.undrain, request.force)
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
        intent = Intent(await self._find(request, context), force=request.force)
        async for progress in self._follow(intent, context, one_step=request.one_step):
            yield pb.DrainResponse(progress=progress)

    async def Undrain(
        self, request: pb.UndrainRequest, context: Context
    ) -> AsyncIterator[pb.UndrainResponse]:
        intent = Intent(await self._find(request, context), undrain=True)
        async for progress in self._follow(intent, context, one_step=request.one_step):
            yield pb.UndrainResponse(progress=progress)

    async def Abort(self, request: pb.AbortRequest, context: Context) -> pb.AbortResponse:
        router, who = self._router, caller(context)
        try:
            running = router.operations.abortable()
        except SidestepError as error:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
        link = running.intent.adjacency
        subject = f"the link to {link.neighbor} on {link.interface}" if link else "the router"
        router.journal.note("abort", who, f"{subject}: asked to stop")
        last = await router.operations.abort(running, who)
        return pb.AbortResponse(progress=_progress(router, last))

    async def Stop(self, request: pb.StopRequest, context: Context) -> pb.StopResponse:
        detail = "asked to stop" + ", and to keep its routes" * request.keep_routes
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
        site = self._router.coordinator.site
        if intent.adjacency and not site.is_up(intent.adjacency) and not one_step:
            await context.abort(
                grpc.StatusCode.FAILED_PRECONDITION,
                f"the link on {intent.adjacency.interface} is down; bring it up first, "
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
    ) -> Adjacency | None:
        """The link that a neighbor's or an interface's name means, or None for the router."""
        await refuse_if_listening(self._router, context)
        if request.router:
            return None
        return await find_link(self._router, request.link, context)


def maintenance_state(router: Router) -> pb.GetMaintenanceResponse:
    coordinator = router.coordinator
    site, leases = coordinator.site, coordinator.leases
    lease = min(filter(None, [leases.own, *leases.rivals()]), key=lambda x: x.rank, default=None)
    routes = router.fib.routes.values()
    used = {site.named(k) for k in {hop.adjacency for route in routes for hop in route.next_hops}}

    def changes(metrics: Iterable[tuple[Adjacency, int]]) -> list[pb.Change]:
        return [
            pb.Change(source=site.name, target=neighbor, interface=interface, metric=metric)
            for (neighbor, interface), metric in sorted(metrics)
        ]

    moved = [(site.named(link), metric) for link, metric in site.state.metrics.items()]
    drained = site.state.router is not None
    return pb.GetMaintenanceResponse(
        max_metric=site.max_metric,
        links=changes(moved),
        in_use=changes(each for each in moved if each[0] in used),
        router_drained=drained,
        router_links=changes((each, site.metric(each) or 0) for each in site.up if drained),
        lease_holder=lease.wave.lease.holder if lease else "",
        operation=_progress(router, coordinator.latest) if coordinator.latest else None,
    )


def _may_loop(router: Router, one_step: bool) -> bool:
    engine = router.engine
    return not engine.loop_free if isinstance(engine, VectorEngine) else one_step


def _progress(router: Router, progress: Progress) -> pb.Progress:
    intent = progress.request.intent
    return pb.Progress(
        **(intent.adjacency._asdict() if intent.adjacency else {}),
        undrain=intent.undrain and not intent.one_way,
        metric_change=intent.one_way,
        who=progress.request.author,
        aborted_by=progress.aborted_by,
        stage=pb.Stage.Value(f"STAGE_{progress.stage.name}"),
        steps=map(_step, progress.steps),
        far_steps=map(_step, progress.far_steps),
        timed=router.coordinator.site.is_timed,
        confirmed=progress.confirmed,
        routers=progress.routers,
        detail=progress.detail,
        may_loop=_may_loop(router, progress.request.one_step),
    )


def _step(links: Iterable[Link]) -> pb.Step:
    return pb.Step(
        changes=(
            pb.Change(
                source=k.source,
                target=k.target,
                interface=k.interface,
                metric=k.metric,
                address=k.address,
            )
            for k in links
        )
    )
