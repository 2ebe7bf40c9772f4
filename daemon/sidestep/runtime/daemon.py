"""Puts a router together from its file and its stored state."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sidestep.config.commits import Commits
from sidestep.config.protocols import Checked
from sidestep.config.startup import choose
from sidestep.config.state import StateStore
from sidestep.kernel.fib import Fib
from sidestep.kernel.linux import Linux
from sidestep.kernel.messages import Codec
from sidestep.logs import configure_logs
from sidestep.runtime.router import Router, route_codec
from sidestep.runtime.speaker import Speaker
from sidestep.runtime.threads import Threads
from sidestep.runtime.transactions import Transactions

MakeFib = Callable[[Codec, Linux], Fib]


class Daemon(NamedTuple):
    router: Router
    transactions: Transactions


def assemble(
    path: Path,
    file: Checked,
    store: StateStore,
    make_speaker: Callable[[Checked], Speaker],
    make_fib: MakeFib,
    linux: Linux,
    threads: Threads,
) -> Daemon:
    """Call this on the loop. Nothing happens until `Router.run` does."""
    commits = Commits(Path(file.config.state_directory))
    earlier = commits.numbers()
    commit, checked = choose(path, file, commits)
    configure_logs(checked.config.log.level, checked.config.log.format)
    fib = make_fib(route_codec(checked.config), linux)
    router = Router(make_speaker(checked), fib, linux, store, threads)
    if earlier and commit.number not in earlier:
        router.journal.note("commit", commit.who, f"commit {commit.number}: {commit.comment}")
    return Daemon(router, Transactions(router, path, commits, commit))
