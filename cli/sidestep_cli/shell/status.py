"""The status line. A thread asks the daemon, so that a slow one never holds up typing."""

import threading
from collections.abc import Callable

from sidestep.errors import SidestepError, printable
from sidestep_api.client import Client
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1.config_pb2 import CommitRecord
from sidestep_cli.daemon import PROMPT_TIMEOUT, connect
from sidestep_cli.output import counted
from sidestep_cli.show.maintenance import lowest_router_metric
from sidestep_cli.target import Target

INTERVAL = 1  # seconds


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
        """Wait until it is time to ask again. False once the status line is closed."""
        self._hurry.wait(INTERVAL)
        self._wanted.wait()
        self._hurry.clear()
        return not self._closed

    def _follow(self) -> None:
        while self._due():
            try:
                with connect(self.target, PROMPT_TIMEOUT) as daemon:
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

    def _describe(self, daemon: Client) -> str:
        status = daemon.status()
        self.name = printable(status.router)
        changes, commit = len(daemon.compare()), daemon.latest_commit()
        expired = commit.who == "sidestepd" and commit.comment.endswith("was not confirmed")
        parts = [  # The most urgent first, since a narrow terminal cuts the end off.
            pending_rollback(commit),
            f"{counted(status.neighbors, 'neighbor')} up",
            _maintenance(daemon.maintenance()),
            counted(changes, "uncommitted change") if changes else "",
            "route install failed" if status.kernel_error else "",
            f"commit {commit.number - 1} was rolled back" if expired else "",
        ]
        return " | ".join(filter(None, parts))


def pending_rollback(latest: CommitRecord) -> str:
    if not latest.HasField("rollback_in_seconds"):
        return ""
    return f"rollback in {latest.rollback_in_seconds:.0f} s unless you confirm"


def _maintenance(state: pb.GetMaintenanceResponse) -> str:
    if pb.STAGE_WAITING <= state.operation.stage <= pb.STAGE_STEPPING:
        return _running(state.operation)
    metrics = [("router", lowest_router_metric(state))] if state.router_drained else []
    metrics += [(link.target or link.interface, link.metric) for link in state.links]
    drained = [
        name if metric == state.max_metric else f"{name} (partly)" for name, metric in metrics
    ]
    return f"drained: {', '.join(drained)}" if drained else "in service"


def _running(operation: pb.Progress) -> str:
    if operation.metric_change:
        verb = "changing the metric to"
    else:
        verb = "undraining" if operation.undrain else "draining"
    text = f"{verb} {operation.neighbor or operation.interface or 'router'}"
    if steps := len(operation.steps):
        text += f", step {min(operation.confirmed + 1, steps)} of {steps}"
    return text
