"""Forks labs' supervisors from one process that has done their imports, which take half a second.

pytest's own process cannot be forked, since gRPC has threads in it. Labs that are started by the
`sidestep` command still get their supervisors in the usual way.
"""

import contextlib
import contextvars
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import traceback
from pathlib import Path
from pkgutil import resolve_name

# Waits that no setting can shorten, for `with_constants`.
QUICK_LEASES = {"sidestep.maintenance.leases.RENEW_INTERVAL": 0.2}
ANY_SETTLE = {"sidestep.speakers.ospf.settings.MIN_SETTLE": 0}

_constants = contextvars.ContextVar("constants", default=None)


@contextlib.contextmanager
def with_constants(constants):
    """The daemons of a lab that starts in this block are monkeypatched with these."""
    token = _constants.set(constants)
    try:
        yield
    finally:
        _constants.reset(token)


class Forker:
    """Its `start_supervisor` stands in for that of `sidestep_lab.netns.launch`."""

    def __init__(self):
        self._socket = self._server = None
        self._one_at_a_time = threading.Lock()

    def start_supervisor(self, folder, log, lock):
        (its_stdin, stdin), (stdout, its_stdout) = os.pipe(), os.pipe()
        request = json.dumps([str(folder.path), dict(os.environ), _constants.get() or {}]).encode()
        with self._one_at_a_time:
            if not self._server:
                self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
                with theirs:
                    command = [sys.executable, "-P", __file__]
                    self._server = subprocess.Popen(command, stdin=theirs, cwd="/")
            socket.send_fds(self._socket, [request], [its_stdin, its_stdout, log.fileno(), lock])
            _, (process,), _, _ = socket.recv_fds(self._socket, 1, 1)
        os.close(its_stdin)
        os.close(its_stdout)
        return _Supervisor(process, stdin, stdout)

    def close(self):
        if self._server:
            self._socket.close()
            self._server.wait()


class _Supervisor:
    """As much of a `Popen` as a lab uses."""

    returncode = "forked"

    def __init__(self, process, stdin, stdout):
        self._process = os.fdopen(process, "rb", buffering=0)
        self.stdin, self.stdout = os.fdopen(stdin, "w"), os.fdopen(stdout)

    def wait(self):
        with self._process:
            ended = select.poll()
            ended.register(self._process, select.POLLIN)
            ended.poll()


def _serve():
    gc.disable()
    sys.modules["rich"] = None  # as the supervisor does
    for module in ("supervisor", "daemons", "wiring"):
        resolve_name(f"sidestep_lab.netns.{module}")
    signal.signal(signal.SIGCHLD, _reap)
    client = socket.socket(fileno=os.dup(0))
    while True:
        request, descriptors, _, _ = socket.recv_fds(client, 1 << 17, 4)
        if not request:
            os._exit(0)
        if not os.fork():
            try:
                _become_supervisor(client, descriptors, *json.loads(request))
            except BaseException:
                traceback.print_exc()
            os._exit(0)
        for each in descriptors:
            os.close(each)


def _become_supervisor(client, descriptors, folder, environment, constants):
    from sidestep_lab.netns.supervisor import supervise

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()
    with client, os.fdopen(os.pidfd_open(os.getpid()), "rb") as process:
        socket.send_fds(client, [b"."], [process.fileno()])
    for stream, source in enumerate(descriptors[:3]):
        os.dup2(source, stream)
        os.close(source)
    os.set_inheritable(descriptors[3], True)  # the lock
    os.environ.clear()
    os.environ.update(environment)
    for path, value in constants.items():
        module, _, name = path.rpartition(".")
        assert hasattr(resolve_name(module), name), f"there is no {path}"
        setattr(resolve_name(module), name, value)
    supervise(Path(folder))


def _reap(*_):
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


if __name__ == "__main__":
    _serve()
