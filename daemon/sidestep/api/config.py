"""ConfigService: transactions on the configuration, and announcements."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable

import grpc

from sidestep.api.announcements import Announcements
from sidestep.api.calls import Context, caller, find_link, pages, refuse_if_listening, reject
from sidestep.config import tree as trees
from sidestep.config.commits import Commit as Stored
from sidestep.config.commits import NoSuchCommit
from sidestep.config.edits import Edit
from sidestep.config.settings import SettingError
from sidestep.errors import InputError, SidestepError
from sidestep.protocols.engine import neighbor_on
from sidestep.runtime.router import Router
from sidestep.runtime.transactions import Outcome, Terms, Transactions
from sidestep_api.v1 import config_pb2 as pb

INVALID = grpc.StatusCode.INVALID_ARGUMENT
PIECE = 1 << 16
MAX_COMMENT, MAX_CONFIRM_SECONDS, MAX_EDITS = 500, 86_400, 10_000


class ConfigService(Announcements):
    def __init__(self, router: Router, transactions: Transactions) -> None:
        super().__init__(router)
        self._transactions = transactions

    async def GetConfig(
        self, request: pb.GetConfigRequest, context: Context
    ) -> AsyncIterator[pb.GetConfigResponse]:
        store = self._transactions
        settings = store.candidate if request.candidate else store.running
        if request.commit:
            async with _refusals(context):
                settings = await store.earlier(request.commit)
        text = await asyncio.to_thread(trees.as_toml, store.whole(settings))
        for start in range(0, len(text), PIECE):
            yield pb.GetConfigResponse(text=text[start : start + PIECE])

    async def EditConfig(
        self, request: pb.EditConfigRequest, context: Context
    ) -> pb.EditConfigResponse:
        async with _refusals(context):
            self._transactions.edit(_edits(request.edits))
        return pb.EditConfigResponse()

    async def DiscardConfig(
        self, request: pb.DiscardConfigRequest, context: Context
    ) -> pb.DiscardConfigResponse:
        store = self._transactions
        changes, store.candidate = len(store.pending()), store.running
        return pb.DiscardConfigResponse(changes=changes)

    async def CompareConfig(
        self, request: pb.CompareConfigRequest, context: Context
    ) -> AsyncIterator[pb.CompareConfigResponse]:
        store = self._transactions
        differences = store.pending()
        if request.commit:
            async with _refusals(context):
                earlier = await store.earlier(request.commit)
            differences = list(trees.differences(earlier, store.running))
        show = trees.value_as_toml
        for page in pages(differences):
            yield pb.CompareConfigResponse(
                differences=(
                    pb.Difference(setting=setting, old=show(old), new=show(new))
                    for setting, old, new in page
                )
            )

    async def ValidateConfig(
        self, request: pb.ValidateConfigRequest, context: Context
    ) -> pb.ValidateConfigResponse:
        async with _refusals(context):
            await self._transactions.validate(self._transactions.candidate)
        return pb.ValidateConfigResponse(changes=len(self._transactions.pending()))

    async def Commit(self, request: pb.CommitRequest, context: Context) -> pb.CommitResponse:
        terms = await _terms(request.options, context)
        async with _refusals(context):
            outcome = await self._transactions.commit(terms, _edits(request.edits))
        return pb.CommitResponse(outcome=self._outcome(outcome))

    async def Confirm(self, request: pb.ConfirmRequest, context: Context) -> pb.ConfirmResponse:
        async with _refusals(context):
            commit = await self._transactions.confirm(caller(context))
        return pb.ConfirmResponse(commit=self._record(commit))

    async def Rollback(self, request: pb.RollbackRequest, context: Context) -> pb.RollbackResponse:
        terms = await _terms(request.options, context)
        async with _refusals(context):
            outcome = await self._transactions.rollback(request.commit, terms)
        return pb.RollbackResponse(outcome=self._outcome(outcome))

    async def Reload(self, request: pb.ReloadRequest, context: Context) -> pb.ReloadResponse:
        terms = await _terms(request.options, context)
        async with _refusals(context):
            outcome = await self._transactions.reload(terms, request.force)
        return pb.ReloadResponse(
            outcome=self._outcome(outcome), differs=self._transactions.differs_from_file
        )

    async def SetMetric(
        self, request: pb.SetMetricRequest, context: Context
    ) -> pb.SetMetricResponse:
        terms, interface = await _terms(request.options, context), request.link
        local = self._router.local
        await refuse_if_listening(self._router, context)
        if not 1 <= request.metric < local.max_metric:
            cause = f"metric: {request.metric} is not from 1 to {local.max_metric - 1}"
            await reject(context, INVALID, "metric", cause)
        if interface not in self._router.transport.refusals():
            interface = (await find_link(self._router, request.link, context)).interface
        edit = Edit(("interfaces", interface, "metric", str(request.metric)))
        async with _refusals(context):
            outcome = await self._transactions.commit(terms, [edit])
        drained = interface in {each.interface for each in local.drained()}
        return pb.SetMetricResponse(outcome=self._outcome(outcome), drained=drained)

    async def ListCommits(
        self, request: pb.ListCommitsRequest, context: Context
    ) -> AsyncIterator[pb.ListCommitsResponse]:
        latest, commits = self._transactions.latest, self._transactions.commits
        yield pb.ListCommitsResponse(commits=[self._record(latest)])
        for number in await asyncio.to_thread(commits.numbers):
            if number < latest.number:
                async with _refusals(context):
                    commit = await asyncio.to_thread(commits.read, number)
                yield pb.ListCommitsResponse(commits=[self._record(commit)])

    def _record(self, commit: Stored) -> pb.CommitRecord:
        store = self._transactions
        left = store.seconds_left if commit.number == store.latest.number else None
        return pb.CommitRecord(
            number=commit.number,
            time=commit.time,
            who=commit.who,
            comment=commit.comment,
            rollback_in_seconds=left and round(left, 1),
        )

    def _outcome(self, outcome: Outcome) -> pb.Outcome:
        return pb.Outcome(
            commit=self._record(outcome.commit),
            changes=outcome.changes,
            metrics=(
                pb.MetricChange(
                    neighbor=neighbor_on(link),
                    interface=link.interface,
                    steps=[step[0].metric for step in move.steps[: move.confirmed]],
                    timed=self._router.coordinator.strategy.is_timed,
                )
                for move in outcome.moves
                if (link := move.request.intent.link)
            ),
            warnings=outcome.warnings,
        )


def _edits(edits: Iterable[pb.Edit]) -> list[Edit]:
    found = [Edit(tuple(each.words), each.delete) for each in edits]
    if len(found) > MAX_EDITS:
        raise InputError(f"edits: at most {MAX_EDITS:,} in one call")
    return found


async def _terms(options: pb.CommitOptions, context: Context) -> Terms:
    if len(options.comment) > MAX_COMMENT or not options.comment.isprintable():
        cause = f"comment: expected one line of at most {MAX_COMMENT} characters"
        await reject(context, INVALID, "options.comment", cause)
    if options.confirm_seconds > MAX_CONFIRM_SECONDS:
        cause = f"confirm_seconds: at most {MAX_CONFIRM_SECONDS:,}"
        await reject(context, INVALID, "options.confirm_seconds", cause)
    return Terms(caller(context), options.comment, options.confirm_seconds, options.one_step)


@contextlib.asynccontextmanager
async def _refusals(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except (SettingError, InputError) as error:
        await context.abort(INVALID, str(error)[:2000])
    except NoSuchCommit as error:
        await context.abort(grpc.StatusCode.NOT_FOUND, str(error))
    except SidestepError as error:
        await context.abort(grpc.StatusCode.FAILED_PRECONDITION, str(error))
