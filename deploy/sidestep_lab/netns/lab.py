"""A handle on a running lab."""

import contextlib
import json
import os
import select
import socket
import subprocess
from collections.abc import Iterator, Sequence
from typing import Any

from sidestep.errors import InputError, SidestepError
from sidestep_lab.blueprint import Blueprint, LabRouter
from sidestep_lab.netns.folder import Folder, allow_many_files
from sidestep_lab.netns.launch import launch, remove_remains


class NoLab(SidestepError):
    def __init__(self, name: str) -> None:
        super().__init__(f'lab "{name}" is not up; start it with `sidestep lab up TOPOLOGY`')


class Lab:
    def __init__(self, name: str) -> None:
        """Attach to a lab that is up."""
        self.name = name
        self.folder = Folder.named(name)
        self.supervisor: int = self._ask("processes")["supervisor"]
        self.blueprint = self.folder.read()
        self._is_detached = False

    @classmethod
    @contextlib.contextmanager
    def running(cls, name: str, blueprint: Blueprint) -> Iterator["Lab"]:
        """Start a lab that ends with this block, or with this process, unless it is detached."""
        allow_many_files()
        supervisor = launch(Folder.named(name), blueprint)
        lab = None
        try:
            lab = cls(name)
            yield lab
        finally:
            assert supervisor.stdin
            supervisor.stdin.close()
            if not (lab and lab._is_detached):
                supervisor.wait()

    def detach(self) -> None:
        """Let the lab outlive the process that started it."""
        self._ask("detach")
        self._is_detached = True

    def pids(self) -> list[int | None]:
        pids: list[int | None] = self._ask("processes")["daemons"]
        return pids

    def cables_up(self) -> list[bool]:
        states: list[bool] = self._ask("cables")
        return states

    def losses(self) -> list[float]:
        """For each cable, in percent."""
        losses: list[float] = self._ask("losses")
        return losses

    def cables_working(self) -> list[bool]:
        """Whether each can carry an adjacency: it is up, and does not lose everything."""
        return [up and loss < 100 for up, loss in zip(self.cables_up(), self.losses(), strict=True)]

    def ttl_expired(self) -> int:
        return int(self._ask("ttl_expired"))

    def kernel_routes(self, router: LabRouter) -> dict[str, list[str]]:
        routes: dict[str, list[str]] = self._ask("routes", router.index)
        return routes

    def set_cable(self, position: int, up: bool) -> None:
        self._ask("cable", position, up)

    def set_loss(self, position: int, percent: float) -> None:
        """Drop this share of a cable's frames at random, in each direction. The carrier stays."""
        if not 0 <= percent <= 100:
            raise InputError(f"a loss of {percent:g}%: it must be from 0 to 100")
        self._ask("loss", position, percent)

    def restart(self, router: LabRouter) -> None:
        """Kill the daemon, as a crash would, and start it again."""
        self._ask("restart", router.index)

    def start(self) -> None:
        """Start the daemons that are not running."""
        self._ask("start")

    def namespace(self, router: LabRouter) -> str:
        return str(self._ask("namespace", router.index))

    def udp_socket(self, router: LabRouter) -> socket.socket:
        return socket.socket(fileno=self._exchange("socket", router.index)[1][0])

    def icmp_socket(self, router: LabRouter, ipv6: bool) -> socket.socket:
        return socket.socket(fileno=self._exchange("icmp", router.index, ipv6)[1][0])

    def command(self, router: LabRouter, arguments: Sequence[str]) -> list[str]:
        """The command line that runs these arguments in a router's namespace."""
        enter = ["nsenter", f"--net={self.namespace(router)}"]
        if router.is_peer and (pid := self.pids()[router.index]):
            enter += [f"--mount=/proc/{pid}/ns/mnt", "--wd=."]
        users = f"/proc/{self.supervisor}/ns/user"
        if os.readlink(users) != os.readlink("/proc/self/ns/user"):
            enter += [f"--user={users}", "--preserve-credentials"]
        return [*enter, "--", *arguments]

    def run(self, router: LabRouter, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self.command(router, arguments), capture_output=True, text=True)

    def down(self) -> None:
        """Return once the namespaces, every process in them and the files are gone."""
        process = os.pidfd_open(self.supervisor)
        try:
            with contextlib.suppress(NoLab):  # It ends without answering.
                self._ask("down")
            ended = select.poll()
            ended.register(process, select.POLLIN)
            if not ended.poll(60_000):
                raise SidestepError(
                    f"the lab's supervisor, process {self.supervisor}, has not ended"
                )
        finally:
            os.close(process)

    def _ask(self, *request: object) -> Any:
        return self._exchange(*request)[0]

    def _exchange(self, *request: object) -> tuple[Any, list[int]]:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as control:
            control.settimeout(60)
            try:
                control.connect(str(self.folder.control))
                control.send(json.dumps(request).encode())
                data, descriptors, _, _ = socket.recv_fds(control, 1 << 17, 1)
            except TimeoutError:
                raise SidestepError(f'lab "{self.name}" does not answer') from None
            except OSError:
                data = b""
        if not data:
            raise NoLab(self.name)
        reply = json.loads(data)
        if "error" in reply:
            raise SidestepError(f'lab "{self.name}": {reply["error"]}')
        return reply["result"], descriptors


def take_down(name: str) -> bool:
    """End a lab, or remove what a killed one left. Return whether there was either."""
    try:
        Lab(name).down()
    except NoLab:
        return remove_remains(Folder.named(name))
    return True
