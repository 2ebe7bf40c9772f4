"""Our external LSAs, and the link-state ID of each.

Prefixes that differ only in length need different IDs, for which the host bits may be used
(appendix E). We set them to the opposite of the prefix's last bit. That gives every prefix but a
host route an ID of its own, which does not depend on the order in which they come.
"""

from collections.abc import Mapping

from sidestep.protocols.ospf.addresses import HOST, address_and_mask, mask_of
from sidestep.protocols.ospf.area import Area
from sidestep.protocols.ospf.lsa import EXTERNAL, LS_INFINITY, Key, RouteBody
from sidestep.protocols.ospf.origination import Origination
from sidestep.protocols.prefix import Prefix, is_ipv4, prefix_length


class Externals:
    def __init__(self, area: Area, origination: Origination) -> None:
        self.costs: dict[Prefix, int] = {}
        self._area, self._origination = area, origination
        self._owners: dict[int, Prefix] = {}
        self._ids: dict[Prefix, int] = {}
        self._without_id: set[Prefix] = set()  # Longer prefixes hold every ID that they could have.

    def change(self, costs: Mapping[Prefix, int | None]) -> None:
        settings = self._area.settings
        if settings.is_stub_area or settings.listen_only:
            return
        had_any = bool(self.costs)
        for prefix, cost in costs.items():
            if cost is not None and is_ipv4(prefix):
                self.costs[prefix] = cost
                self._place(prefix)
            elif self.costs.pop(prefix, None) is not None:
                self._without_id.discard(prefix)
                if (id := self._ids.pop(prefix, None)) is not None:
                    del self._owners[id]
                    self._origination.want(Key(EXTERNAL, id, self._area.router_id), None)
        for prefix in sorted(self._without_id):
            self._place(prefix)
        self._area.links_changed |= had_any != bool(self.costs)

    def _place(self, prefix: Prefix) -> None:
        id = self._ids[prefix] if prefix in self._ids else self._choose(prefix)
        if id is None:
            self._without_id.add(prefix)
            return
        self._without_id.discard(prefix)
        evicted, self._owners[id], self._ids[prefix] = self._owners.get(id), prefix, id
        cost = min(self.costs[prefix], LS_INFINITY - 1)
        body = RouteBody(
            mask_of(prefix_length(prefix)), cost, self._area.settings.external_type == 2
        )
        self._origination.want(Key(EXTERNAL, id, self._area.router_id), body)
        if evicted and evicted != prefix:
            del self._ids[evicted]
            self._place(evicted)

    def _choose(self, prefix: Prefix) -> int | None:
        """A longer prefix has fewer to choose from, and so may take the ID of a shorter one."""
        length = prefix_length(prefix)
        first, mask = address_and_mask(prefix)
        host_bits = HOST ^ mask
        ends_in_one = first & (host_bits + 1)
        preferred = first if ends_in_one or length == 0 else first | host_bits

        def is_free(id: int) -> bool:
            return id not in self._owners or prefix_length(self._owners[id]) < length

        if is_free(preferred):
            return preferred
        return next(filter(is_free, range(first, first + host_bits + 1)), None)
