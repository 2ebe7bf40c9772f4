"""Changes to a running router's configuration. Each is checked whole, stored, and then applied."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import structlog
import tomli_w
from msgspec.structs import replace

from sidestep.config import tree as trees
from sidestep.config.commits import Commit, Commits, NoSuchCommit, digest, now
from sidestep.config.edits import Edit, edited
from sidestep.config.load import Checked, check, load_file
from sidestep.config.ospf import check_key_change
from sidestep.config.settings import SettingError
from sidestep.config.startup import settings_of
from sidestep.config.tree import Difference, Tree
from sidestep.engines import is_leaf
from sidestep.errors import InputError, SidestepError
from sidestep.logs import configure_logs
from sidestep.maintenance.events import Intent, Progress, Stage
from sidestep.router import Router
from sidestep.tasks import to_the_end

log = structlog.get_logger()
Result = TypeVar("Result")
RETRY = 5.0  # seconds between attempts at a rollback that fails


@dataclass(frozen=True)
class Terms:
    who: str
    comment: str = ""
    confirm_seconds: float = 0
    one_step: bool = False
    insists: bool = False  # A metric that cannot be moved by a plan is moved without.


@dataclass
class Outcome:
    commit: Commit
    changes: int = 0
    moves: list[Progress] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Transactions:
    def __init__(
        self, router: Router, path: Path, commits: Commits, commit: Commit, running: Checked
    ) -> None:
        self.commits, self.latest = commits, commit
        self.running = self.candidate = trees.changeable(running.tree)
        self._router, self._path = router, path
        self._file = running.tree  # Only its fixed settings matter.
        self._lock = asyncio.Lock()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def seconds_left(self) -> float | None:
        return max(0, self._timer.when() - time.monotonic()) if self._timer else None

    def whole(self, settings: Tree) -> Tree:
        return trees.with_fixed(settings, self._file)

    def pending(self) -> list[Difference]:
        return list(trees.differences(self.running, self.candidate))

    async def earlier(self, number: int) -> Tree:
        return await asyncio.to_thread(lambda: settings_of(self.commits.read(number)))

    def edit(self, edits: Iterable[Edit]) -> None:
        self.candidate = edited(self.candidate, edits)

    async def validate(self, settings: Tree, file: Tree | None = None) -> Checked:
        whole = trees.with_fixed(settings, file or self._file)
        checked = await asyncio.to_thread(check, whole, self._path.parent)
        if is_leaf(checked.config) != is_leaf(self._router.config):
            raise SidestepError("with xl.partition, becoming a leaf or ceasing to needs a restart")
        if checked.config.protocol == "ospf":
            check_key_change(self._router.surroundings.checked, checked)
        return checked

    async def commit(self, terms: Terms, edits: list[Edit]) -> Outcome:
        """Commit these edits alone, or if there are none, the candidate."""
        return await self._in_turn(
            lambda: self._commit(edited(self.running, edits) if edits else self.candidate, terms)
        )

    async def rollback(self, number: int, terms: Terms) -> Outcome:
        return await self._in_turn(lambda: self._rollback(number or self.latest.number - 1, terms))

    @property
    def differs_from_file(self) -> bool:
        return digest(self.running) != self.latest.file_digest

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
            await self._router.surroundings.known.wait()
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
        file = await asyncio.to_thread(load_file, str(self._path), log.warning)
        for setting in trees.FIXED:
            old, new = self._router.config, file.config
            for key in setting:
                old, new = getattr(old, key), getattr(new, key)
            if old != new and setting != trees.KEYS:
                raise SidestepError(f"{self._path}: {'.'.join(setting)}: this needs a restart")
        settings = trees.changeable(file.tree)
        if digest(file.tree) != self.latest.file_digest or (force and settings != self.running):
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
        latest = self.latest
        fallback = (latest.fallback or latest.number) if terms.confirm_seconds else 0
        if fallback:
            await self._check_way_back(fallback, file)
        commit = Commit(
            1,
            latest.number + 1,
            now(),
            terms.who,
            "; ".join(filter(None, (remark, terms.comment))),
            digest(file) if file else latest.file_digest,
            await asyncio.to_thread(tomli_w.dumps, settings),
            fallback,
        )
        await self._store(commit, terms.confirm_seconds)
        unsaved = [(setting, new) for setting, _, new in self.pending()]
        rebased = settings is not self.candidate
        self.candidate = trees.changed(settings, unsaved) if rebased else settings
        self.running, self._file = settings, file or self._file
        configure_logs(checked.config.log)
        detail = ": ".join(filter(None, (f"commit {commit.number}", commit.comment)))
        self._router.journal.note("commit", terms.who, detail)
        outcome = Outcome(commit, changes)
        for link in self._router.reconfigure(checked, by_plan=not terms.one_step):
            await self._move(Intent(link, undrain=True, one_way=True), terms, outcome)
        return outcome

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
        if self.latest.fallback and not (self.seconds_left or 0) > 0.001:
            comment = f"commit {self.latest.number} was not confirmed"
            log.warning(comment)
            try:
                await self._rollback(
                    self.latest.fallback, Terms("sidestepd", comment, insists=True)
                )
            except (SidestepError, SettingError) as error:
                log.error("the rollback failed; trying again", error=str(error))
                self._roll_back_in(RETRY)

    async def _move(self, intent: Intent, terms: Terms, outcome: Outcome) -> None:
        operations = self._router.operations
        if intent.adjacency and any(each.aborted_by for each in outcome.moves):
            link = intent.adjacency.interface
            outcome.warnings.append(f"{link} keeps its old metric until `undrain link {link}`")
            return
        await operations.idle(self._router.config.timers.confirm)
        last = [each async for each in operations.follow(intent, terms.who)][-1]
        if last.stage is Stage.FAILED and terms.insists and not last.aborted_by:
            last = [each async for each in operations.follow(intent, terms.who, one_step=True)][-1]
        outcome.moves.append(last)
        if last.aborted_by:
            outcome.warnings.append(f"the metric change was {last.detail}")
        elif last.stage is Stage.FAILED:
            name = last.request.intent.adjacency and last.request.intent.adjacency.interface
            outcome.warnings.append(
                f"{name} has not reached its new metric: {last.detail}; "
                f"`undrain link {name}` takes it there"
            )
