"""Has the release write everything in recorded/ anew.

    python -m tests.release.record [PART]...

It needs git's history, and namespaces for the parts that run daemons. Run it after adding to what
is recorded, never to make a test pass: it runs none of today's code.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.release import surface, tools, tour
from tests.release.network import Lab, running, wait_for_all, wait_for_pair
from tests.release.programs import BIN, GIVEN, RECORDED, RELEASE, ROOT, call, install_release
from tests.release.record_states import NAMES, record_state


def write(name, text):
    path = RECORDED / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def write_facts(name, facts):
    write(f"{name}.txt", "".join(f"{fact}\n" for fact in sorted(set(facts))))


def record_files(folder):
    write("topology.json", call("sidestep", "topology", "export", GIVEN / "topology.json").stdout)
    for name in tools.PLANS:
        write(f"plans/{name}.json", tools.plan(name).stdout)
    trace = call("sidestep", "policy", "trace", GIVEN / "policy.toml", "--json")
    write("policy-trace.json", trace.stdout)
    tools.replay(GIVEN / "script.txt", "--save-script", folder / "script.txt")
    write("script.txt", (folder / "script.txt").read_text())


def record_wire(folder):
    """These imports are the release's, so they stay as they are when today's modules move."""
    from google.protobuf.json_format import ParseDict

    from sidestep.peering.codec import decode, encode
    from sidestep_api.wire.v1.wire_pb2 import Frame, Hello

    given = json.loads((GIVEN / "wire.json").read_text())
    messages = {"hello": ParseDict(given.pop("hello"), Hello()).SerializeToString()}
    assert set(given) == set(Frame.DESCRIPTOR.fields_by_name)
    for kind, fields in given.items():
        messages[kind] = encode(decode(ParseDict({kind: fields}, Frame()).SerializeToString()))
    write("wire.json", json.dumps({k: v.hex() for k, v in messages.items()}, indent=2) + "\n")


def record_surface(folder):
    write_facts("commands", surface.command_facts())
    write_facts("shell", surface.shell_facts(folder / "no.sock"))
    write_facts("entry-points", surface.entry_point_facts())
    write_facts("rpcs", surface.rpc_facts())
    write_facts("python", surface.python_facts())
    write_facts("json-tools", tools.tool_facts(folder))


def record_answers(folder):
    """The JSON of the commands that need a daemon, and the metrics."""
    write_facts("json-lab", tour.lab_facts())
    with Lab.without_daemons() as lab:
        with running(*(lab.launch(router, "xl") for router in "abcd")) as (a, b, c, d):
            wait_for_all(a, b, c, d)
            write_facts("json-changes", tour.changing_facts(a, c))
            write_facts("metrics", tour.metric_facts(lab))
            a.client.drain_link("eth0")
            write_facts("json-xl", tour.looking_facts(a))
            write_facts("json-stop", tour.stopping_facts(a))
        for protocol in ("mdva", "pathvector", "ospf"):
            with running(lab.launch("a", protocol), lab.launch("b", protocol)) as (a, b):
                wait_for_pair(a, b)
                a.client.drain_link("eth0")
                write_facts(f"json-{protocol}", tour.looking_facts(a))


PARTS = {
    "files": record_files,
    "wire": record_wire,
    "surface": record_surface,
    "answers": record_answers,
    **{f"state-{name}": partial(record_state, name) for name in NAMES},
}


def main(parts):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if BIN.parent.name == RELEASE:
            for part in parts or PARTS:
                PARTS[part](folder)
            return 0
        python = install_release(folder / RELEASE) / "bin" / "python"
        command = [python, "-P", "-m", "tests.release.record", *parts]
        tests_only = folder / "path"  # The checkout itself has today's entry points.
        tests_only.mkdir()
        (tests_only / "tests").symlink_to(ROOT / "tests")
        return subprocess.call(command, env={**os.environ, "PYTHONPATH": str(tests_only)})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
