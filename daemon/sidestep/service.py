"""The life of a daemon process: start, serve until told to stop, and clean up."""

import asyncio
import contextlib
import gc
import signal
from pathlib import Path
from typing import Any

import structlog

from sidestep import systemd
from sidestep.api.server import serving
from sidestep.config.protocols import Checked
from sidestep.config.state import StateStore
from sidestep.errors import SidestepError
from sidestep.graph.native import is_compiled
from sidestep.kernel.fib import Fib
from sidestep.kernel.linux import Linux
from sidestep.logs import configure_logs
from sidestep.runtime.daemon import MakeFib, assemble
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import Capability
from sidestep.runtime.threads import Threads
from sidestep.speakers.registry import load_speakers

log = structlog.get_logger()
SPEAKERS = load_speakers()


def serve(path: str, file: Checked, make_fib: MakeFib = Fib) -> None:
    """Run a router until SIGTERM or SIGINT, and then remove its routes.

    After SIGUSR1 or any other end, the routes stay, and keep packets moving until the next start.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    configure_logs(file.config.log.level, file.config.log.format)
    _require(SPEAKERS[file.config.protocol].capabilities(file.config))
    gc.set_threshold(20_000, 10, 10)  # Tables are large, last long, and hold no cycles.
    with contextlib.closing(StateStore(Path(file.config.state_directory))) as store:
        try:
            asyncio.run(_serve(Path(path).absolute(), file, store, make_fib))
        except ExceptionGroup as group:  # Python 3.11.2 would wrap what `except*` raises.
            error: BaseException = group
            if group.split(SidestepError)[1]:
                raise
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            raise error from None


async def _serve(path: Path, file: Checked, store: StateStore, make_fib: MakeFib) -> None:
    loop, speaker = asyncio.get_running_loop(), SPEAKERS[file.config.protocol]
    router, transactions = assemble(path, file, store, speaker, make_fib, Linux(), Threads())
    services = [each.service for each in SPEAKERS.values() if each.service]

    def on_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        # A router that went on after half of an event could no longer be trusted.
        error = context.get("exception")
        if error and not isinstance(error, OSError):
            router.end(keep_routes=True, error=error)
        else:
            log.warning(context["message"], error=error)

    loop.set_exception_handler(on_error)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
        loop.add_signal_handler(number, router.end, number == signal.SIGUSR1)
    async with (
        serving(router, transactions, services, path.parent),
        _exporting(router),
        asyncio.TaskGroup() as tasks,
    ):
        routing = tasks.create_task(router.run())
        await router.interfaces.known.wait()
        loop.add_signal_handler(signal.SIGHUP, transactions.hang_up)
        name, socket = router.config.name, router.config.api.socket
        log.info("started", router=name, socket=socket, commit=transactions.latest.number)
        systemd.notify("READY=1")
        systemd.feed_watchdog()
        if not is_compiled():
            log.warning("the kernels are not compiled, so this is slow; reinstall with a compiler")
        keep_routes, error = await asyncio.shield(router.stop)
        systemd.notify("STOPPING=1")
        routing.cancel()
    if error:
        raise error
    if not (keep_routes or router.speaker.listens_only):
        await router.fib.close()
    log.info("stopped", **{"routes": "kept"} if keep_routes else {})


def _exporting(router: Router) -> contextlib.AbstractAsyncContextManager[None]:
    if not router.config.metrics.address:
        return contextlib.nullcontext()
    from sidestep.metrics.server import exporting  # Most routers do not pay for the import.

    return exporting(router)


def _require(capabilities: list[Capability]) -> None:
    held = int(Path("/proc/self/status").read_text().split("CapEff:")[1].split()[0], 16)
    for name, bit, purpose in capabilities:
        if not held & (1 << bit):
            raise SidestepError(
                f"sidestepd needs {name} {purpose}; run it as root, grant that, "
                "or try it without privileges in `sidestep lab`"
            )
