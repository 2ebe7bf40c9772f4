"""Checks each packet that arrives, and hands it to the part that it is for (section 8.2)."""

from sidestep.protocols.ospf import exchange, packets
from sidestep.protocols.ospf.addresses import ALL_DESIGNATED, ALL_ROUTERS, is_unicast, prefix_at
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.envelope import Mismatch, unseal
from sidestep.protocols.ospf.events import Datagram, Refused
from sidestep.protocols.ospf.flooding import Flooding
from sidestep.protocols.ospf.interface import Interface
from sidestep.protocols.ospf.lsa import Malformed
from sidestep.protocols.ospf.neighbor import State


def receive(area: Area, flooding: Flooding, datagram: Datagram) -> None:
    interface = area.interfaces.get(datagram.interface)
    if not (interface and _is_for_us(interface, datagram)):
        return
    area.counters.packets_received += 1
    try:
        _receive(area, interface, flooding, datagram)
    except (Malformed, Mismatch) as error:
        area.counters.bad_packets += isinstance(error, Malformed)
        area.counters.refused_packets += isinstance(error, Mismatch)
        area.effects.append(Refused(interface.name, datagram.source, str(error)))


def _is_for_us(interface: Interface, datagram: Datagram) -> bool:
    own = interface.port.address
    if datagram.destination == ALL_DESIGNATED:
        return interface.is_designated or interface.is_backup
    return datagram.destination in (ALL_ROUTERS, own) and datagram.source != own


def _receive(area: Area, interface: Interface, flooding: Flooding, datagram: Datagram) -> None:
    port, source = interface.port, datagram.source
    router, kind, sequence, body = unseal(area.settings, datagram.payload)
    packet = packets.decode(kind, body)
    is_off_link = port.is_broadcast and prefix_at(source, port.length) != port.subnet
    if is_off_link or not is_unicast(source):
        raise Mismatch("subnet mismatch: its address is not in this interface's subnet")
    if router == area.router_id:
        # It may be ourselves, by another interface on the same link.
        if all(source != each.port.address for each in area.interfaces.values()):
            area.report_duplicate_id()
        raise Mismatch("duplicate router ID: it has the same as this router")
    neighbor = interface.neighbors.get(router)
    if neighbor and neighbor.address != source:
        raise Mismatch("duplicate router ID: another address on this link has the same")
    if neighbor and sequence < neighbor.replay_guard:
        raise Mismatch("authentication failed: the sequence number went back, as in a replay")
    if isinstance(packet, packets.Hello):
        neighbor = interface.hear(router, source, packet)
    if not neighbor:
        return
    # Any packet shows that it lives, so that a flood of updates cannot crowd hellos out (RFC 4222).
    neighbor.heard_at, neighbor.replay_guard = area.now, sequence
    if isinstance(packet, packets.Description):
        exchange.receive_description(neighbor, packet)
    elif neighbor.state >= State.EXCHANGE:
        match packet:
            case packets.Request():
                exchange.receive_request(neighbor, packet)
            case packets.Update():
                flooding.receive_update(neighbor, packet)
            case packets.Acknowledgement():
                flooding.receive_acknowledgement(neighbor, packet)
