"""Run in a router's namespace: joins listening sockets that it inherits to ports on its loopback.

The tests can then reach a daemon's TCP ports from their own process. Each argument is FD:PORT.
"""

import contextlib
import socket
import sys
from threading import Thread


def copy(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


def relay(descriptor, port):
    listener = socket.socket(fileno=descriptor)
    while True:
        near = listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", port))
        except OSError:
            near.close()
            continue
        for source, sink in ((near, far), (far, near)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Thread(target=copy, args=(source, sink), daemon=True).start()


for argument in sys.argv[1:]:
    Thread(target=relay, args=tuple(map(int, argument.split(":"))), daemon=True).start()
sys.stdin.read()
