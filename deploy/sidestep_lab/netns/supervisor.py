"""The process that holds a lab: `python -m sidestep_lab.netns.supervisor FOLDER`.

It owns the namespaces, and the daemons die with it, so however it ends only files remain. It
stays single-threaded, so that it can enter a user namespace and fork. Until it is detached,
it ends when its standard input does, which is when the process that started it has gone.
"""

import contextlib
import gc
import json
import os
import select
import shutil
import signal
import socket
import sys
from pathlib import Path
from typing import Any

from sidestep.errors import SidestepError
from sidestep_lab.netns import namespaces
from sidestep_lab.netns.folder import Folder, allow_many_files
from sidestep_lab.netns.leftovers import end_leftovers


class Supervisor:
    def __init__(self, folder: Folder) -> None:
        # Only now that we have left the host, since a library may start a thread as it loads.
        from sidestep_lab.netns.daemons import Daemons
        from sidestep_lab.netns.wiring import Wiring

        self._folder = folder
        blueprint = folder.read()
        self._routers = blueprint.routers
        self._is_held = blueprint.held
        self._wiring = Wiring(blueprint)
        self._daemons = Daemons(folder, blueprint, self._wiring.namespaces)
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._watched = select.poll()

    def run(self) -> None:
        self._listener.bind(str(self._folder.control))
        self._listener.listen()
        self._watched.register(self._listener, select.POLLIN)
        self._watched.register(sys.stdin, select.POLLIN)
        try:
            self._daemons.start([] if self._is_held else self._routers)
            print("ready", flush=True)
            # Nothing is ever written to standard input, so any event there is its end.
            while sys.stdin.fileno() not in dict(self._watched.poll()):
                with self._listener.accept()[0] as client, contextlib.suppress(OSError):
                    client.settimeout(5)
                    self._answer(client)
        finally:
            self._daemons.kill(self._routers)
            end_leftovers(self._wiring.namespaces)
            shutil.rmtree(self._folder.path, ignore_errors=True)

    def _answer(self, client: socket.socket) -> None:
        sockets: list[socket.socket] = []
        try:
            reply = {"result": self._do(json.loads(client.recv(4096)), sockets)}
        except Exception as error:  # One failed request must not take the lab down.
            reply = {"error": str(error)}
        socket.send_fds(client, [json.dumps(reply).encode()], [each.fileno() for each in sockets])
        for each in sockets:
            each.close()

    def _do(self, request: list[Any], sockets: list[socket.socket]) -> object:
        match request:
            case ["processes"]:
                return {"supervisor": os.getpid(), "daemons": self._daemons.pids()}
            case ["namespace", router]:
                return f"/proc/{os.getpid()}/fd/{self._wiring.namespaces[router]}"
            case ["cables"]:
                return self._wiring.cables_up()
            case ["ttl_expired"]:
                return self._wiring.ttl_expired()
            case ["routes", router]:
                return self._wiring.loopback_routes(router)
            case ["socket", router]:
                sockets.append(self._wiring.udp_socket(router))
            case ["icmp", router, ipv6]:
                sockets.append(self._wiring.icmp_socket(router, ipv6))
            case ["losses"]:
                return self._wiring.losses
            case ["loss", position, percent]:
                self._wiring.set_loss(position, percent)
            case ["cable", position, up]:
                self._wiring.set_cable(position, up)
            case ["restart", router]:
                self._daemons.kill([self._routers[router]])
                self._daemons.start([self._routers[router]])
            case ["start"]:
                pids = self._daemons.pids()
                self._daemons.start([each for each in self._routers if not pids[each.index]])
            case ["detach"]:
                self._watched.unregister(sys.stdin)
            case ["down"]:
                sys.exit()
            case _:
                raise SidestepError("the lab was started by another release; take it down first")
        return None


def supervise(folder: Path) -> None:
    """Build the lab, and hold it until it is taken down."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    allow_many_files()
    try:
        namespaces.leave_host()
        supervisor = Supervisor(Folder(folder))
    except SidestepError as error:
        print(error, flush=True)
    except Exception as error:
        cause = f"the lab could not be built ({error}); it needs veth and IPv6 in the kernel"
        print(cause, flush=True)
    else:
        with contextlib.suppress(SystemExit):
            supervisor.run()


if __name__ == "__main__":
    # Most of the time to start goes to imports, which leave no garbage to look for.
    gc.disable()
    # structlog loads this if it is installed, for colors that no daemon's log has.
    sys.modules["rich"] = None  # type: ignore[assignment]
    supervise(Path(sys.argv[1]))
    os._exit(0)  # `lab down` waits for this process, and nothing is left to tidy.
