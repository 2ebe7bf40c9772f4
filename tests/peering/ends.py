"""Sessions with no sockets, so that the bytes between them can be recorded and changed."""

import asyncio
import functools

from sidestep.peering.auth import Keyring
from sidestep.peering.session import Session
from sidestep_api.wire.v1.wire_pb2 import Hello
from sidestep_lab.sim.sessions import CODEC


def in_a_loop(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        async def body():
            test(*arguments, **keywords)

        asyncio.run(body())

    return run


class End:
    """A session's owner and its transport."""

    def __init__(self, name, *keys, version=1, protocol="xl", rate=1000):
        self.neighbor = self.fault = None
        self.messages, self.outgoing = [], []
        self.is_reading, self.unsent = True, 0
        hello = Hello(version=version, protocol=protocol, router=name, interface="eth0")
        self.session = Session(self, Keyring(keys), CODEC, hello, rate)
        self.session.connection_made(self)

    def session_opened(self, session, hello):
        self.neighbor = hello.router

    def session_message(self, session, message):
        self.messages.append(message)

    def session_closed(self, session, fault):
        self.fault = fault

    def write(self, data):
        self.outgoing.append(data)

    def get_extra_info(self, name):
        return ("fe80::1",)

    def get_write_buffer_size(self):
        return self.unsent

    def pause_reading(self):
        self.is_reading = False

    def resume_reading(self):
        self.is_reading = True

    def abort(self):
        pass


def shake_hands(a, b):
    for frame in (0, 1):
        for sender, receiver in ((a, b), (b, a)):
            receiver.session.data_received(b"".join(sender.outgoing[frame : frame + 1]))
    return a, b
