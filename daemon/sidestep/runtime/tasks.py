"""Work that must not stop halfway because the client that asked for it has gone."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from sidestep.config.settings import SettingError
from sidestep.errors import SidestepError

Result = TypeVar("Result")
_running: set[asyncio.Task[Any]] = set()


def to_the_end(work: Coroutine[Any, Any, Result]) -> asyncio.Future[Result]:
    task = asyncio.create_task(work)
    _running.add(task)
    task.add_done_callback(_finished)
    return asyncio.shield(task)


def _finished(task: asyncio.Task[Any]) -> None:
    """A refusal may go unheard. Any other error has left something half done."""
    _running.discard(task)
    error = None if task.cancelled() else task.exception()
    if error and not isinstance(error, SidestepError | SettingError):
        raise error
