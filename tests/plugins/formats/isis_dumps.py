"""One small network as each vendor prints it, and a way to write other networks for FRR.

a and b have a link, with metrics 5 and 7. a, b and c share a LAN. c is overloaded.
"""

from binascii import crc_hqx


def system_id(number):
    return f"0000.0000.{number:04}"


def lsp(name, *lines, fragment="00-00", bits="0/0/0", life="1100", own=False):
    columns = f"90  0x00000002  0x{crc_hqx(repr((name, lines)).encode(), 0):04x}  {life}  {bits}"
    head = f"{name[:14]}.{fragment} {'*' if own else ' '}  {columns}"
    hostname = [f"Hostname: {name}"] if fragment == "00-00" else []
    return "\n  ".join([head, *hostname, *lines]) + "\n\n"


def neighbor(number, metric, pseudonode=0, kind="Extended"):
    return f"{kind} Reachability: {system_id(number)}.{pseudonode:02x} (Metric: {metric})"


def prefix(text, metric, flags=""):
    kind = "IPv6" if ":" in text else "Extended IP"
    return f"{kind} Reachability: {text} (Metric: {metric}){flags}"


def hostnames(*names):
    rows = "".join(f"2      {system_id(n)} {name}\n" for n, name in enumerate(names, 1))
    return f"vrf     : default\nLevel  System ID      Dynamic Hostname\n{rows}"


def frr(*lsps, level=2, names="abcd"):
    return (
        (hostnames(*names) if names else "")
        + f"Area core:\nIS-IS Level-{level} link-state database:\n"
        + "LSP ID                  PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL\n"
        + "".join(lsps)
        + f"    {len(lsps)} LSPs\n"
    )


LSPS = (
    lsp(
        "a",
        neighbor(2, 5),
        neighbor(2, 10, 1),
        prefix("10.0.0.0/30", 5),
        prefix("10.0.1.0/24", 10),
        own=True,
    ),
    lsp(
        "b", neighbor(1, 7), neighbor(2, 20, 1), prefix("10.0.0.0/30", 7), prefix("10.0.1.0/24", 20)
    ),
    lsp("b", neighbor(1, 0), neighbor(2, 0), neighbor(3, 0), fragment="01-00"),
    lsp("c", neighbor(2, 30, 1), prefix("10.0.1.0/24", 30), bits="0/0/1"),
)
FRR = frr(*LSPS)

IOS = """a#show isis database detail

Tag core:
IS-IS Level-2 Link State Database:
LSPID                 LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd      ATT/P/OL
a.00-00             * 0x00000004   0x11AA                 900/*         0/0/0
  Area Address: 49.0042
  Hostname: a
  Metric: 5          IS-Extended b.00
  Metric: 10         IS-Extended b.01
  Metric: 5          IP 10.0.0.0/30
  Metric: 10         IP 10.0.1.0 255.255.255.0
b.00-00               0x00000005   0x22BB                 901/1199      0/0/0
  Hostname: b
  Metric: 7          IS-Extended a.00
  Metric: 20         IS-Extended b.01
  Metric: 7          IP 10.0.0.0/30
  Metric: 20         IP 10.0.1.0/24
b.01-00               0x00000006   0x33CC                 902/1199      0/0/0
  Metric: 0          IS-Extended b.00
  Metric: 0          IS-Extended a.00
  Metric: 0          IS-Extended c.00
b.02-00               0x00000002   0x0000            0 (1105)/0         0/0/0
c.00-00               0x00000007   0x44DD                 903/1199      0/0/1
  Hostname: c
  Metric: 30         IS-Extended b.01
  Metric: 30         IP 10.0.1.0/24
"""

XR = (
    IOS.replace("a#", "RP/0/RP0/CPU0:a#")
    .replace("Tag core:\nIS-IS Level-2", "IS-IS core (Level-2)")
    .replace("IP 10", "IP-Extended 10")
    + "\n Total Level-2 LSP count: 5     Local Level-2 LSP count: 1\n"
)

NXOS = """IS-IS Process: core LSP database VRF: default
IS-IS Level-1 Link State Database
  LSPID                 Seq Number   Checksum  Lifetime   A/P/O/T

IS-IS Level-2 Link State Database
  LSPID                 Seq Number   Checksum  Lifetime   A/P/O/T
  a.00-00             * 0x00000004   0x11AA    900        0/0/0/3
    Hostname      :  a                  Length : 1
    Extended IS   :  b.00               Metric : 5
                     b.01               Metric : 10
    Extended IP   :        10.0.0.0/30  Metric : 5           (U)
    Extended IP   :        10.0.1.0/24  Metric : 10          (U)
    Digest Offset :  0
  b.00-00               0x00000005   0x22BB    901        0/0/0/3
    Hostname      :  b                  Length : 1
    Extended IS   :  a.00               Metric : 7
    Extended IS   :  b.01               Metric : 20
    Extended IP   :        10.0.0.0/30  Metric : 7           (U)
    Extended IP   :        10.0.1.0/24  Metric : 20          (U)
    Digest Offset :  0
  b.01-00               0x00000006   0x33CC    902        0/0/0/3
    Extended IS   :  a.00               Metric : 0
    Extended IS   :  b.00               Metric : 0
    Extended IS   :  c.00               Metric : 0
    Digest Offset :  0
  c.00-00               0x00000007   0x44DD    903        0/0/1/3
    Hostname      :  c                  Length : 1
    Extended IS   :  b.01               Metric : 30
    Extended IP   :        10.0.1.0/24  Metric : 30          (U)
    Digest Offset :  0
"""

EOS = """IS-IS Instance: core VRF: default
  IS-IS Level 2 Link State Database
    LSPID     Seq Num  Cksum  Life Length IS  Received LSPID        Flags
    a.00-00         4   4522   900     90 L2  0000.0000.0001.00-00  <>
      Hostname: a
      Area addresses:
        49.0042
      IS Neighbor          : b.00                Metric: 5
      IS Neighbor          : 0000.0000.0002.01   Metric: 10
      Reachability         : 10.0.0.0/30 Metric: 5 Type: 1 Up
      Reachability         : 10.0.1.0/24 Metric: 10 Type: 1 Up
    b.00-00         5   8891   901     90 L2  0000.0000.0002.00-00  <>
      Hostname: b
      IS Neighbor          : a.00                Metric: 7
      IS Neighbor          : b.01                Metric: 20
      Reachability         : 10.0.0.0/30 Metric: 7 Type: 1 Up
      Reachability         : 10.0.1.0/24 Metric: 20 Type: 1 Up
    b.01-00         6  13260   902     60 L2  0000.0000.0002.01-00  <>
      IS Neighbor          : a.00                Metric: 0
      IS Neighbor          : b.00                Metric: 0
      IS Neighbor          : c.00                Metric: 0
    c.00-00         7  17629   903     70 L2  0000.0000.0003.00-00  <DBOverload>
      Hostname: c
      IS Neighbor          : b.01                Metric: 30
      Reachability         : 10.0.1.0/24 Metric: 30 Type: 1 Up
"""

DUMPS = {"frr": FRR, "ios": IOS, "xr": XR, "nxos": NXOS, "eos": EOS}
