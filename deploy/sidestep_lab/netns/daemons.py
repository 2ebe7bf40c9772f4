"""Starts a lab's daemons by forking, so that they share one copy of every imported module."""

import asyncio
import contextlib
import functools
import gc
import os
import resource
import signal
import sys
import traceback
from typing import NoReturn

from sidestep.config.load import load_file
from sidestep.errors import SidestepError
from sidestep.kernel.fib import Fib
from sidestep.kernel.linux import Linux
from sidestep.kernel.messages import Codec
from sidestep.service import serve
from sidestep.speakers.registry import SCHEMA
from sidestep_lab.blueprint import Blueprint, LabRouter
from sidestep_lab.netns import namespaces
from sidestep_lab.netns.folder import Folder
from sidestep_lab.netns.peer_process import run_peer
from sidestep_lab.peers import peer


class SlowFib(Fib):
    """Stands in for hardware, which takes a while to start forwarding by a new route."""

    def __init__(self, codec: Codec, linux: Linux, delay: float) -> None:
        super().__init__(codec, linux)
        self._delay = delay

    async def synchronize(self) -> str:
        await asyncio.sleep(self._delay)
        return await super().synchronize()


class Daemons:
    def __init__(self, folder: Folder, blueprint: Blueprint, namespaces: list[int]) -> None:
        self._folder, self._blueprint, self._namespaces = folder, blueprint, namespaces
        self._pids: dict[int, int] = {}

    def pids(self) -> list[int | None]:
        """For each router; None where the daemon has ended."""
        for index, pid in list(self._pids.items()):
            ended, _ = os.waitpid(pid, os.WNOHANG)
            if ended:
                del self._pids[index]
        return [self._pids.get(index) for index in range(len(self._blueprint.routers))]

    def start(self, routers: list[LabRouter]) -> None:
        # Frozen objects are never touched by the collector, so their pages stay shared.
        gc.freeze()
        gc.enable()
        parent = os.getpid()
        # All begin together. One by one, each would send a wave of news through those before it.
        # Each child waits to read from this pipe, which it can once every write end is closed.
        read_end, write_end = os.pipe()
        try:
            for router in routers:
                fork = namespaces.fork_as_init if router.daemon == "frr" else os.fork
                if pid := fork():
                    self._pids[router.index] = pid
                else:
                    self._in_child(router, parent, read_end, write_end)
        finally:
            os.close(read_end)
            os.close(write_end)

    def kill(self, routers: list[LabRouter]) -> None:
        pids = [self._pids.pop(each.index) for each in routers if each.index in self._pids]
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)

    def _in_child(self, router: LabRouter, parent: int, read_end: int, write_end: int) -> NoReturn:
        status = 1
        try:
            namespaces.die_with_parent()
            os.close(write_end)
            os.read(read_end, 1)
            if os.getppid() in (parent, 0):  # 0: it is outside our PID namespace.
                self._run(router)
                status = 0
        except SidestepError as error:
            print(error, file=sys.stderr)
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError):
                sys.stderr.flush()
            os._exit(status)

    def _run(self, router: LabRouter) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        namespaces.enter(self._namespaces[router.index])
        log = os.open(
            self._folder.router_log(router), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600
        )
        for stream, source in enumerate((os.open(os.devnull, os.O_RDONLY), log, log)):
            os.dup2(source, stream)
        os.closerange(3, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
        if router.is_peer:
            run_peer(peer(self._blueprint, router), self._folder.peer_config(router))
            return
        path = str(self._folder.config(router))
        delay = router.install_delay
        serve(
            path,
            load_file(SCHEMA, path, print),
            functools.partial(SlowFib, delay=delay) if delay else Fib,
        )
