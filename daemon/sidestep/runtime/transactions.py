"""Changes to a running router's configuration. Each is checked whole, stored, and then applied."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import structlog
import tomli_w
from msgspec.structs import replace

from sidestep.config import tree as trees
from sidestep.config.commits import Commit, Commits, NoSuchCommit, now
from sidestep.config.edits import Edit, edited
from sidestep.config.load import check, load_file
from sidestep.config.protocols import Checked
from sidestep.config.settings import SettingError
from sidestep.config.startup import settings_of
from sidestep.config.tree import Difference, Tree
from sidestep.errors import InputError, SidestepError
from sidestep.logs import configure_logs
from sidestep.maintenance.events import Progress, Stage
from sidestep.maintenance.state import Intent
from sidestep.runtime.router import Router
from sidestep.runtime.tasks import to_the_end

log = structlog.get_logger()
Result = TypeVar("Result")
RETRY = 5.0  # seconds between attempts at a rollback that fails


@dataclass(frozen=True)
class Terms:
    who: str
    comment: str = ""
    confirm_seconds: float = 0
    one_step: bool = False
    one_step_if_stuck: bool = False  # A metric that no plan can move is moved without one.


@dataclass
class Outcome:
    commit: Commit
    changes: int = 0
    moves: list[Progress] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Transactions:
    def __init__(self, router: Router, path: Path, commits: Commits, commit: Commit) -> None:
        running = router.speaker.checked
        self._schema = running.schema
        self.commits, self.latest = commits, commit
        self.running = self.candidate = self._schema.changeable(running.tree)
        self._router, self._path = router, path
        self._file = running.tree  # Only its fixed settings matter.
        self._lock = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def seconds_left(self) -> float | None:
        if not self._timer:
            return None
        return max(0, self._timer.when() - asyncio.get_running_loop().time())

    def whole(self, settings: Tree) -> Tree:
        return self._schema.with_fixed(settings, self._file)

    def pending(self) -> list[Difference]:
        return list(trees.differences(self.running, self.candidate))

    async def earlier(self, number: int) -> Tree:
        return await asyncio.to_thread(lambda: settings_of(self.commits.read(number)))

    def edit(self, edits: Iterable[Edit]) -> None:
        self.candidate = edited(self._schema, self.candidate, edits)

    async def validate(self, settings: Tree, file: Tree | None = None) -> Checked:
        whole = self._schema.with_fixed(settings, file or self._file)
        checked = await asyncio.to_thread(check, self._schema, whole, self._path.parent)
        self._schema.protocols[checked.config.protocol].check_change(
            self._router.speaker.checked, checked
        )
        return checked

    async def commit(self, terms: Terms, edits: list[Edit]) -> Outcome:
        """Commit these edits alone, or if there are none, the candidate."""

        async def commit() -> Outcome:
            settings = edited(self._schema, self.running, edits) if edits else self.candidate
            return await self._commit(settings, terms)

        return await self._in_turn(commit)

    async def rollback(self, number: int, terms: Terms) -> Outcome:
        return await self._in_turn(lambda: self._rollback(number or self.latest.number - 1, terms))

    @property
    def differs_from_file(self) -> bool:
        return self._schema.digest(self.running) != self.latest.file_digest

    async def reload(self, terms: Terms, force: bool) -> Outcome:
        return await self._in_turn(lambda: self._reload(terms, force))

    async def confirm(self, who: str) -> Commit:
        return await self._in_turn(lambda: self._confirm(who))

    def hang_up(self) -> None:
        async def reload() -> None:
            try:
                outcome = await self._reload(Terms("SIGHUP"))
                log.info(
                    "reloaded", changes=outcome.changes, differs_from_file=self.differs_from_file
                )
            except (SidestepError, SettingError) as error:
                log.error("not reloaded; nothing has changed", error=str(error))

        self._in_turn(reload)

    def _in_turn(self, work: Callable[[], Coroutine[Any, Any, Result]]) -> asyncio.Future[Result]:
        """One at a time, and to the end even if the caller goes away."""

        async def locked() -> Result:
            await self._router.interfaces.known.wait()
            async with self._lock:
                return await work()

        return to_the_end(locked())

    async def _rollback(self, number: int, terms: Terms) -> Outcome:
        if not number:
            raise NoSuchCommit("commit 1 is the first, so there is none to go back to")
        settings = await self.earlier(number)
        return await self._commit(settings, terms, f"back to commit {number}")

    async def _reload(self, terms: Terms, force: bool = False) -> Outcome:
        if not self._path.is_file():
            raise InputError(f"{self._path}: the configuration file is not there any more")
        file = await asyncio.to_thread(load_file, self._schema, str(self._path), log.warning)
        for setting in self._schema.fixed:
            old, new = self._router.config, file.config
            for key in setting:
                old, new = getattr(old, key), getattr(new, key)
            if old != new and setting != trees.KEYS:
                raise SidestepError(f"{self._path}: {'.'.join(setting)}: this needs a restart")
        settings = self._schema.changeable(file.tree)
        has_changed = self._schema.digest(file.tree) != self.latest.file_digest
        if has_changed or (force and settings != self.running):
            return await self._commit(settings, terms, f"read {self._path}", file.tree)
        self._router.reconfigure(await self.validate(self.running, file.tree))
        self._file = file.tree
        return Outcome(self.latest)

    async def _confirm(self, who: str) -> Commit:
        if not self.latest.fallback:
            raise SidestepError(
                f"no commit awaits confirmation; the latest is {self.latest.number}"
            )
        await self._store(replace(self.latest, fallback=0), 0)
        self._router.journal.note("commit", who, f"confirmed commit {self.latest.number}")
        return self.latest

    async def _commit(
        self, settings: Tree, terms: Terms, remark: str = "", file: Tree | None = None
    ) -> Outcome:
        checked = await self.validate(settings, file)
        changes = len(list(trees.differences(self.running, settings)))
        if not (changes or file):
            if self.latest.fallback and terms.confirm_seconds:
                await self._store(self.latest, terms.confirm_seconds)
            elif self.latest.fallback:
                await self._confirm(terms.who)
            return Outcome(self.latest)
        commit = await self._record(settings, terms, remark, file)
        # Metric changes are stored first. After a crash between the two writes, they lead to the
        # metrics that the links have already; the other way round, the links would jump.
        outcome = Outcome(commit, changes)
        moves: list[Intent] = []
        await self._hold_links(checked, terms, moves, outcome, must=not terms.one_step_if_stuck)
        try:
            await self._store(commit, terms.confirm_seconds)
        except SidestepError:
            self._router.operations.dequeue(moves)
            raise
        # Others may have come up meanwhile. Nothing is awaited between this and `reconfigure`.
        await self._hold_links(checked, terms, moves, outcome, must=False)
        if settings is not self.candidate:  # The candidate's own changes go on waiting.
            waiting = [(setting, new) for setting, _, new in self.pending()]
            self.candidate = trees.changed(settings, waiting)
        self.running, self._file = settings, file or self._file
        configure_logs(checked.config.log.level, checked.config.log.format)
        comment = f": {commit.comment}" if commit.comment else ""
        self._router.journal.note("commit", terms.who, f"commit {commit.number}{comment}")
        self._router.reconfigure(checked)
        await self._move(moves, terms, outcome)
        self._roll_back_in(terms.confirm_seconds)  # The operator's time starts only now.
        return outcome

    async def _record(self, settings: Tree, terms: Terms, remark: str, file: Tree | None) -> Commit:
        latest, fallback = self.latest, 0
        if terms.confirm_seconds:
            fallback = latest.fallback or latest.number
            await self._check_way_back(fallback, file)
        return Commit(
            version=1,
            number=latest.number + 1,
            time=now(),
            who=terms.who,
            comment="; ".join(text for text in (remark, terms.comment) if text),
            file_digest=self._schema.digest(file) if file else latest.file_digest,
            settings=await asyncio.to_thread(tomli_w.dumps, settings),
            fallback=fallback,
        )

    async def _check_way_back(self, number: int, file: Tree | None) -> None:
        """Keys are in no commit. Without them a rollback would fail, and so would a restart."""
        settings = self.running if number == self.latest.number else await self.earlier(number)
        try:
            await self.validate(settings, file)
        except SettingError as error:
            raise SidestepError(
                f"this could not be rolled back, as commit {number} is no longer valid: {error}"
            ) from None

    async def _store(self, commit: Commit, confirm_seconds: float) -> None:
        await asyncio.to_thread(self.commits.write, commit)
        self.latest = commit
        self._roll_back_in(confirm_seconds)

    def _roll_back_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        loop = asyncio.get_running_loop()
        self._timer = loop.call_later(seconds, self._in_turn, self._expire) if seconds else None

    async def _expire(self) -> None:
        is_extended = (self.seconds_left or 0) > 0.001  # while this waited its turn
        if self.latest.fallback and not is_extended:
            comment = f"commit {self.latest.number} was not confirmed"
            log.warning(comment)
            try:
                await self._rollback(
                    self.latest.fallback, Terms("sidestepd", comment, one_step_if_stuck=True)
                )
            except (SidestepError, SettingError) as error:
                log.error("the rollback failed; trying again", error=str(error))
                self._roll_back_in(RETRY)

    async def _hold_links(
        self, checked: Checked, terms: Terms, moves: list[Intent], outcome: Outcome, must: bool
    ) -> None:
        """Queue a change, and add it to `moves`, for each link that needs a plan and has none.

        If the disk fails, raise SidestepError; or unless they `must` be held, warn that they jump.
        """
        while not (terms.one_step or outcome.warnings):
            if not (new := self._router.metric_changes(checked.config, apart_from=moves)):
                return
            if not (error := await self._router.operations.enqueue(new)):
                moves += new
            elif must:
                self._router.operations.dequeue(moves)
                raise SidestepError(f"{error}; nothing has changed")
            else:
                outcome.warnings.append(
                    f"{error}; metrics changed in one step, and may have looped"
                )

    async def _move(self, intents: list[Intent], terms: Terms, outcome: Outcome) -> None:
        """Take each link to its new metric, one after another."""
        operations, local = self._router.operations, self._router.local
        is_aborted = False  # Who did it is said once, of the link that was moving.
        for last in await asyncio.gather(*(operations.run(each, terms.who) for each in intents)):
            intent = last.request.intent
            assert intent.link
            if local.is_drained(intent.link) and not last.steps:
                continue  # It was held only in case it was being undrained.
            if last.stage is Stage.FAILED and terms.one_step_if_stuck and not last.aborted_by:
                last = await operations.run(intent, terms.who, one_step=True)
            name = intent.link.interface
            if last.aborted_by and is_aborted:
                outcome.warnings.append(f"{name} keeps its old metric until `undrain link {name}`")
                continue
            outcome.moves.append(last)
            if last.aborted_by:
                is_aborted = True
                outcome.warnings.append(f"the metric change of {name} was {last.detail}")
            elif last.stage is Stage.FAILED:
                outcome.warnings.append(
                    f"{name} has not reached its new metric: {last.detail}; "
                    f"`undrain link {name}` takes it there"
                )
