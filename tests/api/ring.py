"""One lab for all of these tests: a ring of four, where r0 has TLS, metrics and JSON logs."""

import contextlib
import socket
import subprocess
import sys
from pathlib import Path

from tests.api.certificates import Authority
from tests.network.live import LiveNetwork

API_PORT, METRICS_PORT = 7734, 9733
TLS = f"""
api.address = "127.0.0.1:{API_PORT}"
api.certificate_file = "server.pem"
api.key_file = "server.key"
api.client_ca_file = "ca.pem"
api.operators = ["alice"]
api.readers = ["grafana"]
"""
MONITORING = f'metrics.address = "127.0.0.1:{METRICS_PORT}"\nlog.format = "json"\n'


class Ring(LiveNetwork):
    def __init__(self, lab, tls, stack):
        """`tls` gets a folder for each client."""
        super().__init__(lab)
        self.tls = tls
        ours, theirs = Authority("ours"), Authority("theirs")
        ours.server(self.folder("r0"))
        for name in ("alice", "grafana", "mallory"):
            ours.client(tls / name, name)
        ours.client(tls / "nameless", None)
        ours.client(tls / "expired", "alice", expired=True)
        ours.client(tls / "distrustful", "alice", trusting=theirs)
        theirs.client(tls / "foreign", "alice", trusting=ours)
        self.restart("r0", TLS + MONITORING)
        self.address, self.metrics = stack.enter_context(self.relay("r0", API_PORT, METRICS_PORT))

    def folder(self, name):
        return self.lab.folder.of(self.router(name))

    def socket(self, name):
        return str(self.lab.folder.socket(self.router(name)))

    def restart(self, name, settings=""):
        config = self.lab.folder.config(self.router(name))
        config.write_text(settings + config.read_text())
        self.lab.restart(self.router(name))
        self.converge()

    @contextlib.contextmanager
    def relay(self, name, *ports):
        """For each port of a router, an address on our own loopback that leads there."""
        with contextlib.ExitStack() as stack:
            ends = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in ports]
            pairs = (f"{end.fileno()}:{port}" for end, port in zip(ends, ports, strict=True))
            program = [sys.executable, "-IS", str(Path(__file__).with_name("relay.py")), *pairs]
            with subprocess.Popen(
                self.lab.command(self.router(name), program),
                stdin=subprocess.PIPE,
                pass_fds=[end.fileno() for end in ends],
            ):
                yield [f"127.0.0.1:{end.getsockname()[1]}" for end in ends]

    def uses(self, name, interface):
        """Whether the kernel sends anything out of this interface."""
        return any(interface in hops for hops in self.kernel_table(name).values())
