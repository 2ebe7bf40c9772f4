"""Waits until a lab is at rest.

That is when every live link has its adjacency, every router has settled, and every message that
was sent has been received. Routers are asked one after another, so one round of answers could
add up by chance; two equal rounds cannot.
"""

import contextlib
import time
from collections import Counter

import grpc

from sidestep.errors import SidestepError, listing
from sidestep_api.connection import Connection
from sidestep_api.v1.router_pb2 import GetStatusRequest, GetStatusResponse
from sidestep_lab.blueprint import LabRouter
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.peer_convergence import unsettled


class Poller:
    """Asks a lab's routers for their status, over connections that are kept."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._connections: dict[int, Connection] = {}

    def status(self, router: LabRouter) -> GetStatusResponse | None:
        try:
            if router.index not in self._connections:
                self._connections[router.index] = Connection(str(self._lab.folder.socket(router)))
            return self._connections[router.index].router.GetStatus(GetStatusRequest(), timeout=5)
        except (OSError, grpc.RpcError):
            if broken := self._connections.pop(router.index, None):
                broken.close()
            return None

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()


def converge(lab: Lab, timeout: float | None = None) -> None:
    routers = lab.blueprint.routers
    timeout = timeout or 30 + len(routers)
    deadline = time.monotonic() + timeout
    if not lab.blueprint.is_native:
        _converge_peers(lab, timeout + 90 * lab.blueprint.stock_timers)
        return
    cables = zip(lab.blueprint.cables, lab.cables_working(), strict=True)
    degree = Counter(end.router for cable, up in cables if up for end in cable)

    def ready(router: LabRouter, status: GetStatusResponse | None) -> bool:
        return bool(status and status.settled and status.neighbors == degree[router.index])

    with contextlib.closing(Poller(lab)) as poller:
        previous = None
        while time.monotonic() < deadline:
            # Stop at the first that is not ready: questions would only slow the others down.
            counts = []
            for router in routers:
                if not (status := poller.status(router)) or not ready(router, status):
                    break
                counts.append((status.messages_sent, status.messages_received))
            if len(counts) == len(routers) and sum(out - back for out, back in counts) == 0:
                if counts == previous:
                    return
            else:
                _require_daemons(lab)
                time.sleep(0.005 + 0.001 * len(routers))
            previous = counts
        late = [each.name for each in routers if not ready(each, poller.status(each))]
    cause = f"waiting for {listing(late)}" if late else "messages are still flowing"
    raise SidestepError(f"the lab did not converge within {timeout:g} s: {cause}")


def _converge_peers(lab: Lab, timeout: float) -> None:
    deadline = time.monotonic() + timeout
    with contextlib.closing(Poller(lab)) as poller:
        while cause := unsettled(lab, poller.status):
            _require_daemons(lab)
            if time.monotonic() > deadline:
                raise SidestepError(f"the lab did not converge within {timeout:g} s: {cause}")
            time.sleep(0.1)


def _require_daemons(lab: Lab) -> None:
    for router, pid in zip(lab.blueprint.routers, lab.pids(), strict=True):
        if pid is None:
            last = lab.folder.router_log(router).read_text(errors="replace").splitlines()[-1:]
            raise SidestepError(
                f"{router.name}'s daemon has ended; its last words: {''.join(last)}"
            )
