"""Brings a new adjacency's two databases into step (sections 10.6 to 10.9)."""

import math
from itertools import islice

from sidestep.protocols.ospf.envelope import Mismatch
from sidestep.protocols.ospf.lsa import EXTERNAL, HEADER, KINDS, NETWORK, compare
from sidestep.protocols.ospf.neighbor import Neighbor, State
from sidestep.protocols.ospf.packets import INITIAL, MASTER, MORE, REQUESTED, Description, Request

_OPENING = INITIAL | MORE | MASTER


def receive_description(neighbor: Neighbor, packet: Description) -> None:
    mtu = neighbor.interface.port.mtu
    if packet.mtu not in (0, min(mtu, 0xFFFF)):
        neighbor.remark = f"MTU mismatch: received {packet.mtu}, configured {mtu}"
        if packet.mtu > mtu:
            raise Mismatch(neighbor.remark)
    if neighbor.state == State.INIT:
        neighbor.consider_adjacency()
    if neighbor.state < State.EXSTART:
        return
    if neighbor.state == State.EXSTART:
        if _negotiate(neighbor, packet):
            _accept(neighbor, packet)
    elif _identity(packet) == neighbor.last_heard:
        if neighbor.is_master and neighbor.last_sent:
            neighbor.send(neighbor.last_sent)
    elif _is_next(neighbor, packet):
        _accept(neighbor, packet)
    else:
        neighbor.start_over("SeqNumberMismatch: the database exchange starts again")
        if packet.flags & INITIAL and _negotiate(neighbor, packet):
            _accept(neighbor, packet)


def receive_request(neighbor: Neighbor, packet: Request) -> None:
    lsas = neighbor.area.database.lsas
    if not all(key in lsas for key in packet.keys):
        neighbor.start_over("BadLSReq: it asked for an LSA that we do not have")
        return
    for key in packet.keys:
        if key in neighbor.withheld:
            neighbor.owe(key)
        neighbor.replies[key] = None


def keep_time(neighbor: Neighbor) -> None:
    """Repeat what has gone unanswered, and ask for more once all that was asked for has come."""
    area = neighbor.area
    if neighbor.last_sent and area.is_due(neighbor.describe_at):
        neighbor.send(neighbor.last_sent)
        neighbor.describe_at = area.later(area.settings.retransmit)
    if not neighbor.wanted:
        if neighbor.state == State.LOADING:
            neighbor.become(State.FULL)
    elif neighbor.wanted.keys().isdisjoint(neighbor.asked) or area.is_due(neighbor.ask_at):
        keys = list(islice(neighbor.wanted, neighbor.interface.room // REQUESTED.size))
        neighbor.send(Request(keys))
        neighbor.asked, neighbor.ask_at = set(keys), area.later(area.settings.retransmit)


def _identity(packet: Description) -> tuple[int, int, int]:
    """What a duplicate has in common with the packet before it."""
    return packet.options, packet.flags, packet.sequence


def _negotiate(neighbor: Neighbor, packet: Description) -> bool:
    """Return whether this packet settles who leads."""
    is_opening = packet.flags & _OPENING == _OPENING and not packet.headers
    is_answer = not packet.flags & (INITIAL | MASTER) and packet.sequence == neighbor.sequence
    neighbor.is_master = neighbor.id > neighbor.area.router_id
    if not (is_opening if neighbor.is_master else is_answer):
        if is_opening and neighbor.last_sent:  # Ours may have come before it was ready.
            neighbor.send(neighbor.last_sent)
        return False
    neighbor.become(State.EXCHANGE)
    for key, lsa in neighbor.area.database.lsas.items():
        if lsa.flushed:
            neighbor.owe(key)
            neighbor.replies[key] = None
        else:
            neighbor.undescribed.append(key)
    # They are described from the end of the list, and so router and network LSAs go first.
    neighbor.undescribed.sort(key=lambda key: key.kind <= NETWORK)
    return True


def _is_next(neighbor: Neighbor, packet: Description) -> bool:
    expected = neighbor.sequence + 1 if neighbor.is_master else neighbor.sequence
    return (
        neighbor.state == State.EXCHANGE
        and packet.flags & (INITIAL | MASTER) == (MASTER if neighbor.is_master else 0)
        and packet.options == neighbor.last_heard[0]
        and packet.sequence == expected % 2**32
    )


def _accept(neighbor: Neighbor, packet: Description) -> None:
    area = neighbor.area
    neighbor.last_heard = _identity(packet)
    for header in packet.headers:
        if header.kind not in KINDS or (header.kind == EXTERNAL and area.settings.is_stub_area):
            area.counters.bad_lsas += 1
            continue
        held = area.database.lsas.get(key := header.key)
        is_news = not held or compare(header, held.header(area.now)) > 0
        if is_news and area.has_room(key, promised=len(neighbor.wanted) // len(KINDS)):
            neighbor.wanted[key] = header
    assert neighbor.last_sent
    if neighbor.is_master:
        neighbor.sequence = packet.sequence
        _describe_more(neighbor)
    else:
        neighbor.sequence = (neighbor.sequence + 1) % 2**32
    if not (packet.flags | neighbor.last_sent.flags) & MORE:
        neighbor.describe_at = math.inf
        neighbor.become(State.LOADING if neighbor.wanted else State.FULL)
    elif not neighbor.is_master:
        _describe_more(neighbor)


def _describe_more(neighbor: Neighbor) -> None:
    area, left = neighbor.area, neighbor.undescribed
    count = min(len(left), neighbor.interface.room // HEADER.size)
    lsas = (area.database.lsas.get(left.pop()) for _ in range(count))
    headers = [lsa.header(area.now) for lsa in lsas if lsa]
    neighbor.describe(MORE if left else 0, headers)
