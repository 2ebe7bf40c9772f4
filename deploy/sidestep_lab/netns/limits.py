"""Says before a lab starts which of the machine's limits it would run into."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sidestep.errors import SidestepError
from sidestep_lab.blueprint import Blueprint

MIB_PER_ROUTER = 20
FILES_PER_ROUTER = 6  # in the process that sends probes
SPARE_FILES = 64


class Limit(NamedTuple):
    what: str
    needed: int
    allowed: int | None  # None if there is no limit, or it cannot be read
    remedy: str


def require_room(blueprint: Blueprint, proc: Path = Path("/proc")) -> None:
    for what, needed, allowed, remedy in _limits(blueprint, proc):
        if allowed and needed > allowed:
            raise SidestepError(
                f"this lab needs about {needed:,} {what}, and can have {allowed:,}; {remedy}"
            )


def _limits(blueprint: Blueprint, proc: Path) -> Iterator[Limit]:
    routers = len(blueprint.routers)

    def sysctl(what: str, needed: int, name: str) -> Limit:
        allowed = _number(proc / "sys" / name.replace(".", "/"))
        return Limit(what, needed, allowed, f"raise the sysctl {name}")

    yield sysctl("network namespaces", routers + 2, "user.max_net_namespaces")
    # gRPC starts a thread for each core, within bounds, and the daemon has a few of its own.
    threads = routers * (6 + min(max(os.cpu_count() or 1, 4), 16))
    yield sysctl("threads", threads, "kernel.threads-max")
    yield sysctl("threads", threads, "kernel.pid_max")
    if os.geteuid():
        yield Limit("threads", threads, _rlimit(resource.RLIMIT_NPROC), "raise `ulimit -u`")
    for group in _control_groups(proc):
        yield Limit("threads", threads, _number(group / "pids.max"), f"raise {group}/pids.max")
    most_links = max((len(blueprint.ends(each)) for each in blueprint.routers), default=0)
    files = SPARE_FILES + max(FILES_PER_ROUTER * routers, 3 * most_links)
    yield Limit("open files", files, _rlimit(resource.RLIMIT_NOFILE), "raise `ulimit -n`")
    free_kib = _number(proc / "meminfo", after="MemAvailable:")
    free_mib = None if free_kib is None else free_kib // 1024
    yield Limit("MiB of memory", MIB_PER_ROUTER * routers, free_mib, "use a smaller topology")
    if not blueprint.is_native:
        # All namespaces share this table. Other labs use permanent entries, which do not count.
        yield sysctl("ARP entries", 2 * len(blueprint.cables), "net.ipv4.neigh.default.gc_thresh3")


def _control_groups(proc: Path) -> list[Path]:
    try:
        own = Path((proc / "self/cgroup").read_text().rpartition("0::/")[2].strip())
    except OSError:
        return []
    return ["/sys/fs/cgroup" / each for each in (own, *own.parents)]


def _rlimit(kind: int) -> int | None:
    soft = resource.getrlimit(kind)[0]
    return None if soft == resource.RLIM_INFINITY else soft


def _number(path: Path, after: str = "") -> int | None:
    try:
        text = path.read_text()
        return int(text[text.index(after) + len(after) :].split()[0])
    except (OSError, ValueError, IndexError):
        return None
