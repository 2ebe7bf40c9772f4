"""A new RPC must get a role, a method in the client, and its status codes."""

import inspect
import re

import grpc

from sidestep.api.roles import is_read_only
from sidestep_api.client import AsyncClient, Client
from tests.api.contract import MANUAL, PROTOS, ROLES, RPCS


class Recorder(Client):
    def __init__(self):
        self._run = self._stream = lambda call: call


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")} - {"close"}


def test_every_rpc_has_the_role_that_the_manual_gives_it():
    roles = {k.name: "reader" if is_read_only(path) else "operator" for path, k in RPCS.items()}
    assert roles == ROLES
    assert not is_read_only("/another.v1.Service/GetAnything")


def test_every_rpc_is_reached_by_a_documented_method_of_both_clients():
    reached = set()
    for name in public(Client):
        method = getattr(Recorder(), name)
        needed = [
            {str: "set x", int: 1, float: 1.0}[each.annotation]
            for each in inspect.signature(method).parameters.values()
            if each.default is each.empty and each.kind is not each.VAR_KEYWORD
        ]
        call = method(*needed)
        assert call.reply.DESCRIPTOR is RPCS[call.method].output_type
        assert re.search(rf"`{name}\(.*`{RPCS[call.method].name}`", MANUAL), name
        assert method.__doc__
        reached.add(call.method)
    assert reached == set(RPCS)
    assert public(AsyncClient) == public(Client)


def test_every_rpc_documents_how_it_fails():
    """In its own comment, or by name in its service's."""
    telling = "|".join(code.name for code in grpc.StatusCode if code.name != "OK")
    telling += r"|no (other )?failures|same codes"
    seen = []
    for path in PROTOS:
        header, body = re.search(
            r"((?://.*\n)*)service .*\n((?: .*\n|\n)*)", path.read_text()
        ).groups()
        for comment, name in re.findall(r"((?:  //.*\n)*)  rpc (\w+)", body):
            in_header = re.search(rf"(?s)\b{name}\b.*fail with", header)
            assert re.search(telling, comment) or in_header, name
            seen.append(name)
    assert sorted(seen) == sorted(each.name for each in RPCS.values())
