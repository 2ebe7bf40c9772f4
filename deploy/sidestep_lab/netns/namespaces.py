"""Network namespaces that have no name, and so vanish with the last process that holds them."""

import contextlib
import ctypes
import errno
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from sidestep.errors import SidestepError

_NEWUSER, _NEWNET = 0x10000000, 0x40000000
_NEWNS, _NEWPID = 0x20000, 0x20000000
_MS_BIND, _MS_REC, _MS_PRIVATE = 0x1000, 0x4000, 0x40000
_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None, use_errno=True)

_ADVICE = (
    "Run it with sudo, or allow user namespaces: check the sysctls user.max_user_namespaces, "
    "kernel.unprivileged_userns_clone and, on Ubuntu, "
    "kernel.apparmor_restrict_unprivileged_userns. In Docker, use --privileged. "
    "`sidestep plan`, `survey` and `sim` work without namespaces."
)


class NoNamespaces(SidestepError):
    """The system refuses them. Coming from a lab's supervisor, it is known by its opening."""

    OPENING = "a lab needs network namespaces, and this system refuses them"


def _check(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def leave_host() -> None:
    """Move this process to an empty network namespace, by way of a user namespace if it must."""
    uid, gid = os.geteuid(), os.getegid()
    try:
        if _libc.unshare(_NEWNET):
            _check(_libc.unshare(_NEWUSER | _NEWNET))
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
            Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
        # Ubuntu grants the namespace and then denies its use; containers mount /proc/sys read-only.
        _check(_libc.unshare(_NEWNET))
        set_sysctl("ipv4/ip_forward", 0)
    except OSError as error:
        is_limited = error.errno == errno.ENOSPC
        cause = "their number is limited" if is_limited else str(error.strerror).lower()
        raise NoNamespaces(f"{NoNamespaces.OPENING} ({cause}). {_ADVICE}") from None


def create() -> int:
    """Return a file descriptor for a new network namespace."""
    with _returning():
        _check(_libc.unshare(_NEWNET))
        return _current()


def enter(namespace: int) -> None:
    _check(_libc.setns(namespace, _NEWNET))


@contextlib.contextmanager
def inside(namespace: int) -> Iterator[None]:
    with _returning():
        enter(namespace)
        yield


def set_sysctl(name: str, value: int) -> None:
    """Set a value under net/, in the current namespace."""
    Path("/proc/sys/net", name).write_text(str(value))


def die_with_parent() -> None:
    _check(_libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0))


def fork_as_init() -> int:
    """Fork into a new PID namespace, whose processes all end with the child. It needs root."""
    home = os.open("/proc/self/ns/pid", os.O_RDONLY)
    _check(_libc.unshare(_NEWPID))
    if pid := os.fork():
        _check(_libc.setns(home, _NEWPID))
    os.close(home)
    return pid


def make_mounts_private() -> None:
    """From here on, what this process mounts is seen by nobody else."""
    _check(_libc.unshare(_NEWNS))
    _check(_libc.mount(None, b"/", None, ctypes.c_ulong(_MS_REC | _MS_PRIVATE), None))


def bind_mount(source: Path, target: str) -> None:
    _check(_libc.mount(bytes(source), target.encode(), None, ctypes.c_ulong(_MS_BIND), None))


def mount_tmpfs(target: str) -> None:
    _check(_libc.mount(b"tmpfs", target.encode(), b"tmpfs", ctypes.c_ulong(0), None))


def _current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def _returning() -> Iterator[None]:
    home = _current()
    try:
        yield
    finally:
        enter(home)
        os.close(home)
