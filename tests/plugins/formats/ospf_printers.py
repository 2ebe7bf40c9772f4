"""Prints a made-up OSPF area the way each make of router would, and reads it back."""

import ipaddress
import json
from dataclasses import dataclass, field

from sidestep.graph.documents import Document
from sidestep.graph.draft import Draft
from sidestep_plugins.formats import ospf

A, B, C, D, FAR = "1.1.1.1", "2.2.2.2", "3.3.3.3", "4.4.4.4", "9.9.9.9"
GONE = "0.0.0.5"  # BIRD prints this router as unreachable
KINDS = ("router", "network", "summary", "asbr-summary", "external", "nssa-external")


@dataclass
class Lsa:
    kind: str
    id: str
    origin: str
    mask: int = 0
    metric: int = 0
    type: int = 1
    forward: str = "0.0.0.0"
    links: list = field(default_factory=list)  # of (type, id, data, metric)
    attached: tuple = ()
    flags: int = 0
    age: int = 7
    sequence: int = 0x80000002

    @property
    def length(self):
        return 24 + 12 * len(self.links) + 4 * len(self.attached)


def router(name, *links, **more):
    return Lsa("router", name, name, links=list(links), **more)


def route(kind, prefix, origin, metric, **more):
    address, _, length = prefix.partition("/")
    return Lsa(kind, address, origin, int(length or 0), metric, **more)


def stub(prefix, metric):
    network = ipaddress.ip_network(prefix)
    return 3, str(network.network_address), str(network.netmask), metric


def cable(neighbor, address, metric):
    subnet = ipaddress.ip_interface(f"{address}/30").network
    return (1, neighbor, address, metric), stub(subnet, metric)


def sample():
    """A, B and C share a LAN. C has two cables to D, which lists them in the other order."""
    lan = "10.0.0.2"
    return [
        router(A, (2, lan, "10.0.0.1", 1), stub("1.1.1.1/32", 0), flags=2),
        router(B, (2, lan, lan, 2), stub("2.2.2.2/32", 0), flags=1),
        router(C, (2, lan, "10.0.0.3", 3), *cable(D, "10.1.0.1", 10), *cable(D, "10.1.0.5", 20)),
        router(D, *cable(C, "10.1.0.6", 21), *cable(C, "10.1.0.2", 11), flags=3),
        Lsa("network", lan, B, 24, attached=(B, A, C)),
        route("summary", "10.9.0.0/16", B, 5),
        route("summary", "10.9.0.0/16", D, 6),
        route("asbr-summary", FAR, D, 30),
        route("external", "0.0.0.0/0", A, 100),
        route("external", "0.0.0.0/0", FAR, 40),
        route("external", "192.0.2.0/24", D, 20, type=2, forward="10.0.0.99"),
    ]


def read(*texts, area=None, notices=None):
    draft = Draft(([] if notices is None else notices).append, area)
    ospf.read([Document(f"dump{n}", text) for n, text in enumerate(texts, 1)], draft)
    return draft.finish("scale", None)


def _netmask(length):
    return ipaddress.ip_network(f"0.0.0.0/{length}").netmask


_STYLES = {
    "frr": {
        "banner": "OSPF Router with ID ({viewer})",
        "titles": ("Router", "Net", "Summary", "ASBR-Summary", "AS External", "NSSA-external"),
        "types": "router-LSA|network-LSA|summary-LSA|summary-LSA|AS-external-LSA|NSSA-LSA",
        "link": "TOS 0 Metric:",
        "summary": "TOS: 0  Metric:",
    },
    "ios": {
        "banner": "OSPF Router with ID ({viewer}) (Process ID {process})",
        "titles": ("Router", "Net", "Summary Net", "Summary ASB", "Type-5 AS External",
                   "Type-7 AS External"),
        "types": "Router Links|Network Links|Summary Links(Network)|"
        "Summary Links(AS Boundary Router)|AS External Link|AS External Link",
        "link": "TOS 0 Metrics:",
        "summary": "MTID: 0 \tMetric:",
    },
    "nxos": {
        "banner": "OSPF Router with ID ({viewer}) (Process ID {process} VRF default)",
        "titles": ("Router", "Network", "Summary Network", "Summary ASBR", "Type-5 AS External",
                   "Type-7 AS External"),
        "types": "Router Links|Network Links|Network Summary|ASBR Summary|Type-5 AS-External|"
        "Type-7 AS-External",
        "link": "TOS   0 Metric:",
        "summary": "TOS:   0 Metric:",
    },
}  # fmt: skip
_LINK_NAMES = ("another Router (point-to-point)", "a Transit Network", "Stub Network",
               "a Virtual Link")  # fmt: skip


def cisco(lsas, style="frr", kinds=KINDS, area="0", process=1, viewer=A):
    words, lines = _STYLES[style], []
    for kind in kinds:
        index = KINDS.index(kind)
        where = "" if kind == "external" else f"(Area {area})"
        lines += ["", "   " + words["banner"].format(viewer=viewer, process=process), ""]
        lines += [f"\t{words['titles'][index]} Link States {where}", ""]
        for lsa in (each for each in lsas if each.kind == kind):
            lines += [
                f"  LS age: {lsa.age}",
                f"  LS Type: {words['types'].split('|')[index]}",
                f"  Link State ID: {lsa.id} (a remark)",
                f"  Advertising Router: {lsa.origin}",
                f"  LS Seq Number: {'0x' * (style == 'nxos')}{lsa.sequence:08x}",
                f"  Length: {lsa.length}",
                *_cisco_body(lsa, style),
                "",
            ]
    return "\n".join(lines) + "\n"


def _cisco_body(lsa, style):
    words = _STYLES[style]
    if lsa.kind == "router":
        if style == "frr":
            yield f"  Flags: {lsa.flags:#x} : remarks"
        else:
            yield from ["  Area Border Router"] * (lsa.flags & 1)
            yield from ["  AS Boundary Router"] * (lsa.flags >> 1)
        yield f"  Number of Links: {len(lsa.links)}"
        for kind, target, data, metric in lsa.links:
            yield f"    Link connected to: {_LINK_NAMES[kind - 1]}"
            yield f"     (Link ID) Name: {target}"
            yield f"     (Link Data) Name: {data}"
            yield f"       {words['link']} {metric}"
            yield from ["       MTID 32 Metrics: 77"] * (style == "ios")
        return
    yield f"  Network Mask: /{lsa.mask}"
    yield from (f"\tAttached Router: {each}" for each in lsa.attached)
    if lsa.kind.endswith("summary"):
        yield f"\t{words['summary']} {lsa.metric}"
    elif lsa.kind.endswith("external"):
        yield from (f"\tMetric Type: {lsa.type} (a remark)", "\tTOS: 0", f"\tMetric: {lsa.metric}")
        mark = "NSSA: " if style == "frr" and lsa.kind != "external" else ""
        yield f"\t{mark}Forward Address: {lsa.forward}"


def frr_json(lsas, indent=2):
    text = ""
    names = ("router", "network", "summary", "asbrSummary", "asExternal", "nssaExternal")
    for kind, name in zip(KINDS, names, strict=True):
        records = [_record(lsa) for lsa in lsas if lsa.kind == kind]
        body = records if kind == "external" else {"areas": {"0.0.0.0": records}}
        text += f"r1# show ip ospf database {kind} json\n"
        text += json.dumps({"routerId": A, f"{name}LinkStates": body}, indent=indent) + "\n"
    return text


def _record(lsa):
    keys = (
        ("neighborRouterId", "routerInterfaceAddress"),
        ("designatedRouterAddress", "routerInterfaceAddress"),
        ("networkAddress", "networkMask"),
        ("neighborRouterId", "routerInterfaceAddress"),
    )
    record = {"lsaAge": lsa.age, "linkStateId": lsa.id, "advertisingRouter": lsa.origin}
    record |= {"lsaSeqNumber": f"{lsa.sequence:08x}", "length": lsa.length}
    if lsa.kind == "router":
        links = {
            f"link{n}": {"linkType": _LINK_NAMES[kind - 1], "tos0Metric": metric}
            | dict(zip(keys[kind - 1], ends, strict=True))
            for n, (kind, *ends, metric) in enumerate(lsa.links)
        }
        return record | {"flags": lsa.flags, "numOfLinks": len(links), "routerLinks": links}
    record["networkMask"] = lsa.mask
    if lsa.kind == "network":
        return record | {"attchedRouters": {r: {"attachedRouterId": r} for r in lsa.attached}}
    if lsa.kind.endswith("summary"):
        return record | {"tos0Metric": lsa.metric}
    forward = "forwardAddress" if lsa.kind == "external" else "nssaForwardAddress"
    return record | {"metricType": f"E{lsa.type}", "metric": lsa.metric, forward: lsa.forward}


def junos(lsas):
    names = ("Router", "Network", "Summary", "ASBRSum", "Extern", "NSSA")
    lines = ["me@r1> show ospf database extensive", "", "    OSPF database, Area 0.0.0.0"]
    for lsa in sorted(lsas, key=lambda lsa: lsa.kind == "external"):
        if lsa.kind == "external" and "SCOPE" not in "".join(lines):
            lines.append("    OSPF AS SCOPE link state database")
        lines.append(
            f"{names[KINDS.index(lsa.kind)]:8}{'*' if lsa.origin == A else ' '}{lsa.id:17}"
            f"{lsa.origin:17}{lsa.sequence:#x} {lsa.age:5}  0x22 0x1234 {lsa.length:3}"
        )
        if lsa.kind == "router":
            lines.append(f"  bits {lsa.flags:#x}, link count {len(lsa.links)}")
        else:
            lines.append(f"  mask {_netmask(lsa.mask)}")
        for kind, target, data, metric in lsa.links:
            lines.append(f"  id {target}, data {data}, Type Name ({kind})")
            lines.append(f"    Topology count: 0, Default metric: {metric}")
        lines += [f"  attached router {each}" for each in lsa.attached]
        if lsa.kind.endswith("summary"):
            lines.append(f"  Topology default (ID 0) -> Metric: {lsa.metric}")
        elif lsa.kind.endswith("external"):
            lines.append(
                f"    Type: {lsa.type}, Metric: {lsa.metric}, Fwd addr: {lsa.forward}, Tag: 0.0.0.0"
            )
        lines.append("  Aging timer 00:10:00")
    return "\n".join(lines) + "\n"


def bird(lsas):
    def prefix(address, mask):
        return ipaddress.ip_interface(f"{address}/{mask}").network

    def routes(origin):
        for lsa in (each for each in lsas if each.origin == origin):
            if lsa.kind == "summary":
                yield f"\t\txnetwork {prefix(lsa.id, lsa.mask)} metric {lsa.metric}"
            elif lsa.kind == "asbr-summary":
                yield f"\t\txrouter {lsa.id} metric {lsa.metric}"
            elif lsa.kind.endswith("external"):
                word = "external" if lsa.kind == "external" else "nssa-ext"
                metric = f"metric{'2' * (lsa.type - 1)} {lsa.metric}"
                via = f" via {lsa.forward}" * (lsa.forward != "0.0.0.0")
                yield f"\t\t{word} {prefix(lsa.id, lsa.mask)} {metric}{via} tag 0000000a"

    lsas = [lsa for lsa in lsas if lsa.age < 3600]
    networks = {lsa.id: lsa for lsa in lsas if lsa.kind == "network"}
    routers = {lsa.id: lsa for lsa in lsas if lsa.kind == "router"}
    lines = ["BIRD 2.15 ready.", "", "area 0.0.0.0"]
    for lsa in routers.values():
        state = "unreachable" if lsa.id == GONE else f"distance {int(lsa.id != A)}"
        lines += ["", f"\trouter {lsa.id}", f"\t\t{state}"]
        for kind, target, data, metric in sorted(lsa.links, key=lambda link: link[0]):
            if kind in (2, 3):
                target = prefix(target, data if kind == 3 else networks[target].mask)
            word = ("router", "network", "stubnet", "vlink")[kind - 1]
            lines.append(f"\t\t{word} {target} metric {metric}")
        lines += routes(lsa.id)
    for lsa in networks.values():
        lines += ["", f"\tnetwork {prefix(lsa.id, lsa.mask)}", f"\t\tdr {lsa.origin}"]
        lines += ["\t\tdistance 1", *(f"\t\trouter {each}" for each in lsa.attached)]
    if others := sorted({lsa.origin for lsa in lsas if lsa.kind == "external"} - routers.keys()):
        lines += ["", "other ASBRs"]
        for origin in others:
            lines += ["", f"\trouter {origin}", *routes(origin)]
    return "\n".join(lines) + "\n"


PRINTERS = {
    "frr": cisco,
    "ios": lambda lsas: cisco(lsas, "ios"),
    "nxos": lambda lsas: cisco(lsas, "nxos"),
    "json": frr_json,
    "junos": junos,
    "bird": bird,
}
