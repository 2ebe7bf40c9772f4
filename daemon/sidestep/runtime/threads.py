"""Where slow work runs, so that it never delays a hello."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field


def _one_thread() -> Executor:
    """With only one, its jobs are done in order."""
    return ThreadPoolExecutor(1)


@dataclass(frozen=True)
class Threads:
    state: Executor = field(default_factory=_one_thread)
    planner: Executor = field(default_factory=_one_thread)
    history: Executor = field(default_factory=_one_thread)  # Python waits for it at exit.
