"""Our copy of the kernel's next-hop objects, and the requests that wait to be sent.

Each method queues a request and assumes that it will succeed. If one does not, the copy is
read again.
"""

from sidestep.kernel.messages import Codec, Gateway, Members, Request
from sidestep.kernel.netlink import Netlink


class Mirror:
    def __init__(self, codec: Codec, netlink: Netlink) -> None:
        self.gateways: dict[Gateway, int] = {}
        self.gateway_ids: set[int] = set()
        self.groups: dict[int, Members] = {}
        self.strays: set[int] = set()  # Others have changed these. They pass for empty groups.
        self.queue: list[Request] = []
        self.netlink = netlink
        self._codec = codec
        # Ids are shared with every other program, so start where they are unlikely to be.
        self._last_id = codec.protocol << 24
        self._taken: set[int] = set()

    async def read(self) -> None:
        gateways: dict[Gateway, int] = {}
        groups, self._taken, self.strays = {}, set(), set()
        async for body in self.netlink.dump(self._codec.dump_next_hops()):
            hop = self._codec.read_next_hop(body)
            self._taken.add(hop.id)
            if hop.protocol == self._codec.protocol:
                if hop.gateway and hop.gateway not in gateways:
                    gateways[hop.gateway] = hop.id
                    continue
                groups[hop.id] = hop.members
                if not hop.members:
                    self.strays.add(hop.id)
        self.gateways, self.groups = gateways, groups
        self.gateway_ids = set(gateways.values())
        self._last_id = max((self._last_id, *groups, *self.gateway_ids))

    def has(self, id: int | None) -> bool:
        return id in self.gateway_ids or id in self.groups

    async def commit(self) -> list[tuple[Request, int]]:
        """Send what is queued, and return what was refused."""
        queue, self.queue = self.queue, []
        return await self.netlink.write(queue) if queue else []

    def gateway_id(self, gateway: Gateway) -> int:
        if gateway not in self.gateways:
            id = self.gateways[gateway] = self.new_id()
            self.gateway_ids.add(id)
            self.queue.append(self._codec.add_gateway(id, gateway))
        return self.gateways[gateway]

    def set_group(self, id: int, members: Members) -> None:
        if self.groups.get(id) != members:
            self.queue.append(self._codec.set_group(id, members, id in self.groups))
            self.groups[id] = members

    def delete_group(self, id: int) -> None:
        if self.groups.pop(id, None) is not None:
            self.queue.append(self._codec.delete_next_hop(id))

    def delete_gateway(self, gateway: Gateway) -> None:
        self.gateway_ids.remove(id := self.gateways.pop(gateway))
        self.queue.append(self._codec.delete_next_hop(id))

    def new_id(self) -> int:
        """Never one that we have used, so a route of a group that has gone is known to be gone."""
        while True:
            self._last_id = self._last_id % 0xFFFF_FFFF + 1
            if self._last_id not in self._taken:
                return self._last_id
