"""Waits until a lab is at rest.

That is when every live link has its adjacency, every router has settled, and no news is on its
way. Routers are asked one after another, so one round of answers could say so by chance; two
equal rounds cannot. FRR and BIRD do not say when they have settled: see `peer_convergence`.
"""

import contextlib
import time
from collections import Counter
from collections.abc import Callable

import grpc

from sidestep.errors import SidestepError, listing
from sidestep_api.connection import Connection
from sidestep_api.errors import ApiError
from sidestep_api.v1.ospf_pb2 import GetOSPFRequest
from sidestep_api.v1.router_pb2 import GetStatusRequest, GetStatusResponse, ListNeighborsRequest
from sidestep_lab.blueprint import LabRouter
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.peer_convergence import unsettled

ANSWER_TIME = 5  # seconds
_IN_BETWEEN = ("init", "exstart", "exchange", "loading")  # states of an OSPF neighbor


class Connections:
    """To a lab's Sidestep routers. They are kept, since making one costs more than a question."""

    def __init__(self, lab: Lab) -> None:
        self._folder = lab.folder
        self._open: dict[int, Connection] = {}

    def to(self, router: LabRouter) -> Connection:
        if router.index not in self._open:
            self._open[router.index] = Connection(self._folder.socket(router))
        return self._open[router.index]

    def drop(self, router: LabRouter) -> None:
        if connection := self._open.pop(router.index, None):
            connection.close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()


class _Survey:
    """Asks a lab's Sidestep routers how far they are."""

    def __init__(self, lab: Lab, connections: Connections) -> None:
        self._lab = lab
        self._daemon, self._disconnect = connections.to, connections.drop
        self._routers = [router for router in lab.blueprint.routers if not router.is_peer]
        self._neighbors = lab.blueprint.neighbors(lab.cables_working())
        self._degrees = Counter(near.router for near, _ in self._neighbors)

    def late_routers(self) -> list[str]:
        return [router.name for router in self._routers if not self._settled(router)]

    def sessions_unrest(self) -> str:
        """Under XL, MDVA and path-vector, every message that was sent must have been received."""
        rounds = []
        for _ in range(2):
            counts = []
            for router in self._routers:
                # Stop at the first that is not ready: questions would only slow the others down.
                if not (status := self._settled(router)):
                    return f"waiting for {router.name}"
                counts.append((status.messages_sent, status.messages_received))
            if sum(sent - received for sent, received in counts):
                return "messages are still flowing"
            rounds.append(counts)
        return "" if rounds[0] == rounds[1] else "messages are still flowing"

    def ospf_unrest(self) -> str:
        """An OSPF router has settled only once all that it sent has been acknowledged."""
        rounds = []
        for _ in range(2):
            counts, elected = [], {}
            for router in self._routers:
                try:
                    ospf = self._daemon(router).ospf.GetOSPF(GetOSPFRequest(), timeout=ANSWER_TIME)
                    is_ready = self._settled(router) and not self._is_forming_adjacency(router)
                except (OSError, ApiError, grpc.RpcError):
                    self._disconnect(router)
                    is_ready = False
                if not is_ready:
                    return f"waiting for {router.name}"
                counts.append(ospf.lsas_sent)
                for each in ospf.interfaces:
                    elected[router.index, each.interface] = each.designated, each.backup
            for near, far in self._neighbors:
                ours = elected.get((near.router, near.interface))
                if near.lan and ours != elected.get((far.router, far.interface)):
                    return f"{near.lan} is still electing its designated router"
            rounds.append(counts)
        return "" if rounds[0] == rounds[1] else "LSAs are still being flooded"

    def mixed_unrest(self) -> str:
        if late := self.late_routers():
            return f"waiting for {listing(late)}"
        return unsettled(self._lab)

    def _settled(self, router: LabRouter) -> GetStatusResponse | None:
        """Its status, if it has settled with all of its neighbors."""
        try:
            status = self._daemon(router).router.GetStatus(GetStatusRequest(), timeout=ANSWER_TIME)
        except (OSError, ApiError, grpc.RpcError):
            self._disconnect(router)
            return None
        has_all = status.neighbors == self._degrees[router.index]
        return status if status.settled and has_all else None

    def _is_forming_adjacency(self, router: LabRouter) -> bool:
        """On a LAN, a neighbor stays up while it does so with a new designated router."""
        if not self._lab.blueprint.lans:
            return False
        request = ListNeighborsRequest()
        pages = self._daemon(router).router.ListNeighbors(request, timeout=ANSWER_TIME)
        return any(each.ospf_state in _IN_BETWEEN for page in pages for each in page.neighbors)


def converge(lab: Lab, timeout: float | None = None) -> None:
    with contextlib.closing(Connections(lab)) as connections:
        converge_over(connections, lab, timeout)


def converge_over(connections: Connections, lab: Lab, timeout: float | None = None) -> None:
    """For a caller that waits often, and so keeps its connections."""
    blueprint, survey = lab.blueprint, _Survey(lab, connections)
    timeout = timeout or 30 + len(blueprint.routers)
    if blueprint.stock_timers:
        timeout += 90
    unrest: Callable[[], str]  # says what the lab is waiting for, or nothing
    if any(router.is_peer for router in blueprint.routers):
        unrest, shortest_pause, longest_pause = survey.mixed_unrest, 0.1, 0.5  # It runs vtysh.
    else:
        unrest = survey.sessions_unrest if blueprint.is_native else survey.ospf_unrest
        shortest_pause, longest_pause = 0.005 + 0.001 * len(blueprint.routers), 0.1
    began = time.monotonic()
    while cause := unrest():
        _require_daemons(lab)
        waited = time.monotonic() - began
        if waited > timeout:
            late = survey.late_routers()
            cause = f"waiting for {listing(late)}" if late else cause
            raise SidestepError(f"the lab did not converge within {timeout:g} s: {cause}")
        # A long wait is for some timer, and asking often would only use the processor.
        time.sleep(max(shortest_pause, min(waited / 10, longest_pause)))


def _require_daemons(lab: Lab) -> None:
    for router, pid in zip(lab.blueprint.routers, lab.pids(), strict=True):
        if pid is None:
            last = lab.folder.router_log(router).read_text(errors="replace").splitlines()[-1:]
            raise SidestepError(
                f"{router.name}'s daemon has stopped; its log ends: {''.join(last)}"
            )
