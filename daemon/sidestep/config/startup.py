"""Which wins at start: the file if its settings have changed since it was last read, and otherwise
the latest commit. A commit that was never confirmed does not count."""

import tomllib
from pathlib import Path

import structlog
import tomli_w

from sidestep.config.commits import Commit, Commits, now
from sidestep.config.load import check
from sidestep.config.protocols import Checked
from sidestep.config.settings import SettingError
from sidestep.config.tree import Tree, differences
from sidestep.errors import SidestepError

log = structlog.get_logger()


def settings_of(commit: Commit) -> Tree:
    try:
        return tomllib.loads(commit.settings)
    except tomllib.TOMLDecodeError as error:
        raise SidestepError(f"commit {commit.number} is damaged: {error}") from None


def choose(path: Path, file: Checked, commits: Commits) -> tuple[Commit, Checked]:
    schema, digest = file.schema, file.schema.digest
    latest = next(map(commits.read, commits.numbers()), None)
    if not latest or latest.file_digest != digest(file.tree):
        if latest and digest(settings_of(latest)) != latest.file_digest:
            log.warning("the file has changed, and replaces later commits", latest=latest.number)
        chosen, settings, comment = file, schema.changeable(file.tree), f"read {path}"
    else:
        kept = commits.read(latest.fallback) if latest.fallback else latest
        settings = settings_of(kept)
        try:
            chosen = check(schema, schema.with_fixed(settings, file.tree), path.parent)
        except SettingError as error:
            raise SidestepError(
                f"commit {kept.number}, which wins over {path}: {error}; "
                f"to start from the file instead, remove {commits.directory}"
            ) from None
        if kept is latest:
            if digest(settings) != latest.file_digest:
                log.info("a commit is newer than the file, and is in force", commit=latest.number)
            return latest, chosen
        comment = f"back to commit {kept.number}, as commit {latest.number} was not confirmed"
        log.warning(comment)
    if latest:
        _warn_of_jumps(settings_of(latest), settings)
    number = latest.number + 1 if latest else 1
    commit = Commit(
        1, number, now(), "sidestepd", comment, digest(file.tree), tomli_w.dumps(settings)
    )
    try:
        commits.write(commit)
    except SidestepError as error:  # A full disk is no reason to stop routing.
        log.error("the configuration cannot be added to the history", error=str(error))
    return commit, chosen


def _warn_of_jumps(old: Tree, new: Tree) -> None:
    """A daemon that is starting has no view to plan on."""
    changed = differences(old.get("interfaces"), new.get("interfaces"), ("interfaces",))
    if names := [setting[1] for setting, *_ in changed if setting[2:] == ("metric",)]:
        log.warning("new metrics take effect without a plan, and may loop", interfaces=names)
