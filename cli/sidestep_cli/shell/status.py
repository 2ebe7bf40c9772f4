"""The status line. A thread asks the daemon, so that a slow one never holds up typing."""

import threading
from collections.abc import Callable

import click

from sidestep.errors import SidestepError, printable
from sidestep_api.connection import Connection
from sidestep_api.v1 import config_pb2, maintenance_pb2, router_pb2
from sidestep_cli.daemon import connect
from sidestep_cli.main import sidestep
from sidestep_cli.output import counted
from sidestep_cli.target import Target

INTERVAL = 1  # seconds
PATIENCE = 2


class Status:
    """Follows one daemon, through its restarts, while a prompt is showing."""

    def __init__(self, target: Target, changed: Callable[[], None]) -> None:
        self.target = target
        self.name = target.router or "sidestep"
        self.text = "connecting"
        self.trouble = ""
        self.known = threading.Event()
        self._changed = changed
        self._wanted, self._hurry = threading.Event(), threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def resume(self) -> None:
        self._wanted.set()
        self._hurry.set()

    def pause(self) -> None:
        self._wanted.clear()

    def close(self) -> None:
        self._closed = True
        self.resume()
        self._thread.join(0.2)

    def _due(self) -> bool:
        self._hurry.wait(INTERVAL)
        self._wanted.wait()
        self._hurry.clear()
        return not self._closed

    def _follow(self) -> None:
        with click.Context(sidestep, obj=self.target):
            while self._due():
                try:
                    with connect() as daemon:
                        self._publish(self._describe(daemon))
                        while self._due():
                            self._publish(self._describe(daemon))
                        return
                except (SidestepError, OSError) as error:
                    self._publish("not connected; trying again", str(error))

    def _publish(self, text: str, trouble: str = "") -> None:
        text, before = printable(text), self.text
        self.text, self.trouble = text, trouble
        self.known.set()
        if text != before:
            self._changed()

    def _describe(self, daemon: Connection) -> str:
        status = daemon.router.GetStatus(router_pb2.GetStatusRequest(), timeout=PATIENCE)
        self.name = printable(status.router)
        changes, commit = uncommitted(daemon), latest_commit(daemon)
        expired = commit.who == "sidestepd" and commit.comment.endswith("was not confirmed")
        parts = [  # The most urgent first, since a narrow terminal cuts the end off.
            pending_rollback(commit),
            f"{counted(status.neighbors, 'neighbor')} up",
            _maintenance(daemon),
            counted(changes, "uncommitted change") if changes else "",
            "the kernel refuses routes" if status.kernel_error else "",
            f"commit {commit.number - 1} was rolled back" if expired else "",
        ]
        return " | ".join(filter(None, parts))


def uncommitted(daemon: Connection) -> int:
    pages = daemon.config.CompareConfig(config_pb2.CompareConfigRequest(), timeout=PATIENCE)
    return sum(len(page.differences) for page in pages)


def latest_commit(daemon: Connection) -> config_pb2.CommitRecord:
    pages = daemon.config.ListCommits(config_pb2.ListCommitsRequest(), timeout=PATIENCE)
    latest: config_pb2.CommitRecord = next(pages).commits[0]
    pages.cancel()  # The daemon would read the older ones from its disk.
    return latest


def pending_rollback(latest: config_pb2.CommitRecord) -> str:
    if not latest.HasField("rollback_in_seconds"):
        return ""
    return f"rollback in {latest.rollback_in_seconds:.0f} s unless you confirm"


def _maintenance(daemon: Connection) -> str:
    request = maintenance_pb2.GetMaintenanceRequest()
    state = daemon.maintenance.GetMaintenance(request, timeout=PATIENCE)
    now = state.operation
    if maintenance_pb2.STAGE_WAITING <= now.stage <= maintenance_pb2.STAGE_STEPPING:
        step = f", step {min(now.confirmed + 1, len(now.steps))} of {len(now.steps)}"
        verb = "undraining" if now.undrain else "draining"
        verb = "moving the metric to" if now.metric_change else verb
        return f"{verb} {now.neighbor or now.interface or 'router'}{step if now.steps else ''}"
    lowest = min((each.metric for each in state.router_links), default=state.max_metric)
    metrics = [("router", lowest)] if state.router_drained else []
    metrics += [(each.target or each.interface, each.metric) for each in state.links]
    drained = [
        name if metric == state.max_metric else f"{name} (partly)" for name, metric in metrics
    ]
    return f"drained: {', '.join(drained)}" if drained else "in service"
