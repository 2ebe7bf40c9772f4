"""OSPFv2 databases, as FRR, BIRD, Cisco and Junos print them.

Each dialect is split into the same `Entry` records (`dump`). Those of the chosen area are decoded
into the engine's own LSA bodies (`lsas`), and checked for what is missing (`area`). The engine's
code in `sidestep.protocols.ospf` then gives the links and chooses the routes (`prefixes`). Every
reader is imported for every file, so all that waits until `read`.
"""

import gc
import re
from collections.abc import Sequence

from sidestep.graph.documents import Document
from sidestep.graph.draft import Draft
from sidestep.graph.formats import Match

# Each pattern starts with plain text, which `re` finds quickly even in a long log.
_SIGNS = {
    "cisco": (r"OSPF Router with ID ?\(", r"Link States \(Area \d", r"LS Seq Number: +\w"),
    "frr_json": (r'LinkStates" ?: ?[\[{]', r'"linkStateId" ?:'),
    "junos": (r"OSPF (?:link state )?database, [Aa]rea \d", r"link count \d+\s++id \d"),
    "bird": (r"router [\d.]{7,15}\s++(?:distance \d|unreachable)",),
    "version3": (r"OSPFv3 Router with ID", r"OSPF3 database, ", r"Area Scoped Link State Database"),
}


def recognize(document: Document) -> Match:
    return Match.CERTAIN if _dialects(document) else Match.NO


def read(documents: Sequence[Document], draft: Draft) -> None:
    from sidestep_plugins.formats.ospf.reader import read_dumps

    # Nearly all that is made stays in use, so collecting garbage would take a third of the time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        read_dumps([(document, _dialects(document)) for document in documents], draft)
    finally:
        if was_collecting:
            gc.enable()


def _dialects(document: Document) -> list[str]:
    """One log may hold sessions with routers of several makes."""
    return [
        dialect
        for dialect, signs in _SIGNS.items()
        if any(re.search(sign, document.text) for sign in signs)
    ]
