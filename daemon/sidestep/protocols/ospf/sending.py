"""Packs what an interface owes into packets, at a pace that its neighbors' buffers can take."""

from collections.abc import Iterable
from itertools import takewhile

from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.lsa import HEADER, Key
from sidestep.protocols.ospf.neighbor import Neighbor
from sidestep.protocols.ospf.packets import Acknowledgement, Update
from sidestep.protocols.ospf.segment import Segment

BURST, PAUSE = 20, 0.01  # so many packets to each destination, and then so many seconds


def send_owed(interface: Interface) -> None:
    area, most = interface.area, interface.room // HEADER.size
    while interface.to_acknowledge:
        destination, headers = interface.to_acknowledge.popitem()
        for start in range(0, len(headers), most):
            interface.send(Acknowledgement(headers[start : start + most]), destination)
    if not area.is_due(interface.pause_until):
        return
    _send_queue(interface, interface.to_flood, interface.group)
    for neighbor in interface.neighbors.values():
        _send_queue(interface, neighbor.replies, neighbor.destination)
        if neighbor.unacknowledged:
            _retransmit(neighbor)


def send_updates(
    interface: Segment, keys: Iterable[Key], destination: int, packets: int = BURST
) -> list[Key]:
    """Return the keys that were dealt with. An LSA that fills a packet is left to IP to split."""
    area, done = interface.area, []
    updates: list[list[bytes]] = []
    room = 0
    for key in keys:
        if lsa := area.database.lsas.get(key):
            data = lsa.on_wire(area.now)
            if len(data) > room:
                if len(updates) == packets:
                    interface.pause_until = area.later(PAUSE)
                    break
                updates.append([])
                room = interface.room
            updates[-1].append(data)
            room -= len(data)
        done.append(key)
    for update in updates:
        area.counters.lsas_sent += len(update)
        interface.send(Update(update), destination)
    return done


def _send_queue(interface: Interface, queue: dict[Key, None], destination: int) -> None:
    if queue:
        for key in send_updates(interface, queue, destination):
            del queue[key]


def _retransmit(neighbor: Neighbor) -> None:
    area, owed = neighbor.area, neighbor.unacknowledged
    due = takewhile(lambda key: area.is_due(owed[key]), owed)
    for key in send_updates(neighbor.interface, due, neighbor.destination):
        area.counters.lsas_retransmitted += 1
        neighbor.owe(key)
    if owed:
        area.is_due(next(iter(owed.values())))  # This sets the timer for the next.
