"""The part of ConfigService that announces prefixes outside of the configuration."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence

import grpc

from sidestep.api.calls import Context, caller, pages, reject
from sidestep.config.filters import parse_routable
from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.prefix import Prefix, format_prefix, parse_prefix, prefix_order
from sidestep.runtime.router import Router
from sidestep.runtime.tasks import to_the_end
from sidestep_api.v1 import config_pb2 as pb
from sidestep_api.v1.config_pb2_grpc import ConfigServiceServicer

MAX_IN_A_CALL, MAX_ANNOUNCED = 50_000, 1_000_000


class Announcements(ConfigServiceServicer):
    def __init__(self, router: Router) -> None:
        self._router = router

    async def Announce(self, request: pb.AnnounceRequest, context: Context) -> pb.AnnounceResponse:
        if request.cost > MAX_METRIC:
            cause = f"cost: {request.cost} is not from 0 to {MAX_METRIC}"
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, "cost", cause)
        prefixes = await _parse(request.prefixes, parse_routable, context)
        await self._require_announceable(prefixes, context)
        known = self._router.origination.sources["announce"]
        if len(known) + sum(each not in known for each in prefixes) > MAX_ANNOUNCED:
            cause = f"a router can announce at most {MAX_ANNOUNCED:,} prefixes this way"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
        return pb.AnnounceResponse(changed=await self._change(prefixes, request.cost, context))

    async def Withdraw(self, request: pb.WithdrawRequest, context: Context) -> pb.WithdrawResponse:
        prefixes = await _parse(request.prefixes, parse_prefix, context)
        for prefix in prefixes:
            if (found := self._router.origination.lookup(prefix)) and found.source != "announce":
                text = format_prefix(prefix)
                cause = {
                    "configuration": f"is configured; `delete prefixes {text}` and commit",
                    "interface": "belongs to an address of an interface that is in use",
                }.get(
                    found.source,
                    f"is a {found.source} route; see `redistribute` in the configuration",
                )
                await context.abort(grpc.StatusCode.FAILED_PRECONDITION, f"{text} {cause}")
        return pb.WithdrawResponse(changed=await self._change(prefixes, None, context))

    async def ListAnnounced(
        self, request: pb.ListAnnouncedRequest, context: Context
    ) -> AsyncIterator[pb.ListAnnouncedResponse]:
        origination, speaker = self._router.origination, self._router.speaker
        if speaker.listens_only:
            return
        prefixes = [each for each in origination.prefixes() if not speaker.cannot_carry(each)]
        for page in pages(sorted(prefixes, key=prefix_order)):
            yield pb.ListAnnouncedResponse(
                prefixes=(
                    pb.Announced(prefix=format_prefix(each), source=found.source, cost=found.cost)
                    for each in page
                    if (found := origination.lookup(each))
                )
            )

    async def _require_announceable(self, prefixes: list[Prefix], context: Context) -> None:
        speaker = self._router.speaker
        if obstacle := speaker.cannot_announce():
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, obstacle)
        for position, prefix in enumerate(prefixes):
            if obstacle := speaker.cannot_carry(prefix):
                field, cause = f"prefixes[{position}]", f"{format_prefix(prefix)}: {obstacle}"
                await reject(context, grpc.StatusCode.INVALID_ARGUMENT, field, cause)

    async def _change(self, prefixes: list[Prefix], cost: int | None, context: Context) -> int:
        router, who = self._router, caller(context)

        async def change() -> int:
            if changed := await router.origination.announce(prefixes, cost):
                names = ", ".join(map(format_prefix, prefixes[:3]))
                if len(prefixes) > 3:
                    names += f" and {len(prefixes) - 3} more"
                kind = "withdraw" if cost is None else "announce"
                router.journal.note(kind, who, names)
            return changed

        try:
            return await to_the_end(change())
        except SidestepError as error:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))


async def _parse(
    texts: Sequence[str], parse: Callable[[str], Prefix], context: Context
) -> list[Prefix]:
    if len(texts) > MAX_IN_A_CALL:
        cause = f"prefixes: at most {MAX_IN_A_CALL:,} in one call"
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
    prefixes: list[Prefix] = []
    for page in pages(texts):
        try:
            for text in page:
                prefixes.append(parse(text[:100]))
        except ValueError as error:
            field = f"prefixes[{len(prefixes)}]"
            await reject(context, grpc.StatusCode.INVALID_ARGUMENT, field, str(error))
        await asyncio.sleep(0)  # Hellos get their turn.
    return prefixes
