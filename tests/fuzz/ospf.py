"""OSPF's harnesses: raw packets, and well-formed lies from a neighbor that has the key."""

import contextlib
import random

from sidestep.errors import SidestepError
from sidestep.graph.export import as_text
from sidestep.protocols.engine import PrefixesChanged
from sidestep.protocols.ospf import lsa as lsas
from sidestep.protocols.ospf import packets
from sidestep.protocols.ospf.addresses import ALL_DESIGNATED, ALL_ROUTERS, mask_of, prefix_at
from sidestep.protocols.ospf.envelope import Mismatch, seal, unseal
from sidestep.protocols.ospf.events import Datagram
from sidestep.protocols.ospf.lsa import Key, Malformed
from sidestep.protocols.ospf.settings import Settings
from sidestep.protocols.prefix import is_prefix
from tests.fuzz.choices import Choices
from tests.memory.ospf import address_of
from tests.protocols.ospf.area import Area

OPEN, KEYED = Settings(router_id=1), Settings(router_id=1, keys={1: b"key"})
ADDRESSES = [0x0A000001, 0x0A000002, 0x0A000003, 0x0A000004, 0, 0xFFFFFFFF, 0xC0000201, 0xC0000203]
ADDRESSES += [0x0A800001, 0x0A800002, 0x0A800101, 0x0A800102, 0x0A800103, 0x7F000001, 2, 3]
LIMIT = 12


def packet(data):
    """Whatever is accepted is written back as it came, and nothing passes without the key."""
    with contextlib.suppress(Malformed, Mismatch):
        unseal(KEYED, data)
        raise AssertionError("a packet passed without the key")
    with contextlib.suppress(Malformed, Mismatch):
        unseal(OPEN, data)
    with contextlib.suppress(Malformed):
        kind, body = int.from_bytes(data[:1]), data[1:]
        decoded = packets.decode(*unseal(OPEN, seal(OPEN, None, 0, kind, body))[1::2])
        assert packets.decode(*packets.encode(decoded)) == decoded
        for lsa in decoded.lsas if isinstance(decoded, packets.Update) else ():
            read = lsas.decode(_with_checksum(lsa), 0)
            again = lsas.make(read.key, 0, read.sequence, read.body, 0)
            assert lsas.decode(again.on_wire(0), 0).body == read.body


def _with_checksum(lsa):
    """A fuzzer would seldom get past it. This finds it another way than the engine does."""
    blank = lsa[2:16] + bytes(2) + lsa[18:]
    plain, weighted = sum(blank), sum((len(blank) - n) * byte for n, byte in enumerate(blank))
    for high in range(1, 256):
        low = -(plain + high) % 255 or 255
        if not (weighted + (len(blank) - 14) * high + (len(blank) - 15) * low) % 255:
            return lsa[:16] + bytes((high, low)) + lsa[18:]
    raise AssertionError


def sample_packet(seed):
    chance = random.Random(seed)
    kind, body = packets.encode(_forge(Choices(chance.randbytes(300))))
    valid, at = bytes([kind]) + body, chance.randrange(len(body) + 2)
    return valid[:at] + chance.randbytes(chance.randrange(3)) + valid[at + chance.randrange(3) :]


def engine(data):
    choices = Choices(data)
    limits = {"max_routers": LIMIT, "max_prefixes": LIMIT, "min_interval": 0.1, "min_arrival": 0}
    network = Area([], routers="abc", hello=2, dead=4, suppress=choices.flag(), settle=5, **limits)
    network.join([("a", 1), ("b", 2)])
    network.add_lan([("a", 3), ("b", 1), ("c", 1)])
    network.join([("a", 1), ("c", 5)], numbered=False)
    network.tap = _must_decode
    network.start().converge()
    while choices:
        router = choices.pick(list(network))
        plug = choices.pick(list(router.plugs.values()))
        match choices.below(12):
            case 0:
                network.run(choices.pick([0.01, 0.3, 3]))
            case 1:
                plug.cable.set_carrier(not plug.up, [plug])
            case 2:
                router.start()
            case 3:
                request = choices.pick([network.drain, network.undrain])
                cable = choices.pick([None, plug.cable.number])
                request(router.name, cable, force=True, one_step=choices.flag())
            case 4:
                prefix = prefix_at(choices.pick(ADDRESSES), choices.pick([0, 24, 31, 32]))
                router.handle(PrefixesChanged({prefix: choices.pick([None, 0, 2**24 - 1])}))
            case _:
                payload = seal(router.settings, None, 0, *packets.encode(_forge(choices)))
                for far in plug.others():
                    to = choices.pick([ALL_ROUTERS, address_of(far), ALL_DESIGNATED])
                    far.router.handle(Datagram(far.name, address_of(plug), to, payload))
    network.run(6)
    for router in network:
        assert all(map(is_prefix, router.kernel.destinations))
        assert len(router.kernel.destinations) <= LIMIT
        for route in router.kernel.routes.values():
            assert all(hop in router.gateways for hop, _ in route.next_hops)
        with contextlib.suppress(SidestepError):
            as_text(router.engine.topology(every_prefix=True))


def _must_decode(plug, payload):
    decoded = packets.decode(*unseal(plug.router.settings, payload)[1::2])
    for lsa in decoded.lsas if isinstance(decoded, packets.Update) else ():
        lsas.decode(lsa, 0)
    return payload


def _forge(choices):
    def address():
        return choices.pick(ADDRESSES)

    def headers():
        return [lsas.read_header(each) for each in choices.some(lambda: _forge_lsa(choices))]

    match choices.below(10):
        case 0:
            roles = address(), address()
            return packets.Hello(
                mask_of(24), 2, 2, choices.below(3), 4, *roles, choices.some(address)
            )
        case 1:
            sequence = 10**9 + choices.below(12)
            return packets.Description(1500, 2, choices.below(8), sequence, headers())
        case 2:
            return packets.Request([each.key for each in headers()])
        case 3:
            return packets.Acknowledgement(headers())
    return packets.Update(choices.some(lambda: _forge_lsa(choices)))


def _forge_lsa(choices):
    def address():
        return choices.pick(ADDRESSES)

    def link():
        data = choices.pick([address(), mask])
        return lsas.RouterLink(choices.below(6), address(), data, choices.pick([1, 0, 2, 65535]))

    kind, id = choices.pick([1, 1, 1, 2, 3, 4, 5]), address()
    mask = choices.pick([mask_of(24), mask_of(32), 0, mask_of(30), 0xFF00FF00])
    if kind == lsas.ROUTER:
        body = lsas.RouterBody(choices.below(4), choices.some(link, 5))
    elif kind == lsas.NETWORK:
        body = lsas.NetworkBody(mask, (address(), *choices.some(address)))
    else:
        body = lsas.RouteBody(
            mask, choices.pick([1, 0, 2**24 - 2, 2**24 - 1]), choices.flag(), address()
        )
    key = Key(kind, id, id if kind == lsas.ROUTER else address())
    sequence = choices.pick([5, 6, 7, lsas.FIRST_SEQUENCE, lsas.LAST_SEQUENCE])
    age = choices.pick([0, 0, 1799, 3599, 3600, 0x8001])
    return age.to_bytes(2) + lsas.make(key, 2, sequence, body, 0).data
