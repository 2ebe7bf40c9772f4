"""Has the release's daemon write the state directories in recorded/states, for record.py."""

import json
import os
import shutil
import signal
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

from tests.release.network import PROTOCOLS, STATES, Lab, full_config, running, wait_for_all
from tests.support import eventually

NAMES = ("at-rest", "link", "undrain", "metric", "router", "forced", "ospf")


def record_state(name, folder):
    require_every_setting()
    os.environ["SUDO_USER"] = "operator"  # Commits and the history name whoever ran the command.
    protocol = "ospf" if name == "ospf" else "xl"
    b_name = "former" if name == "at-rest" else "b"
    with Lab.without_daemons() as lab:
        others = [lab.launch("b", protocol, name=b_name), *(lab.launch(r, protocol) for r in "cd")]
        with running(a := lab.launch("a", protocol), *others):
            wait_for_all(a, *others)
            work_until_killed(name, lab, a)
        shutil.rmtree(STATES / name, ignore_errors=True)
        shutil.copytree(a.folder / "state", STATES / name)


def work_until_killed(name, lab, a):
    match name:
        case "at-rest":
            at_rest(a)
        case "link" | "ospf":
            crash(a, lambda: a.client.drain_link("eth0"))
        case "undrain":
            a.client.drain_link("eth0")
            crash(a, lambda: a.client.undrain_link("eth0"))
        case "metric":
            crash(a, lambda: a.client.set_metric("eth0", 300))
        case "router":
            a.client.drain_link("eth1")
            crash(a, a.client.drain_router)
        case "forced":
            lab.set_link_from_c_to_d("down")
            eventually(lambda: a.interfaces_to("d") == ["eth0"])
            crash(a, lambda: a.client.drain_link("c", force=True), lambda state: True)


def require_every_setting():
    """This import is the release's, so it stays as it is when today's modules move."""
    from msgspec import inspect

    from sidestep.config.schema import Config

    def check(kind, tables):
        if isinstance(kind, inspect.DictType):
            check(kind.value_type, [each for table in tables for each in table.values()])
        elif isinstance(kind, inspect.StructType):
            for field in kind.fields:
                values = [table[field.name] for table in tables if field.name in table]
                assert values, f"no file in given/config sets {field.name}"
                check(field.type, values)

    check(inspect.type_info(Config), [tomllib.loads(full_config(each)) for each in PROTOCOLS])


def at_rest(a):
    """Nothing is under way, but the last two commits are unconfirmed."""
    a.client.drain_link("eth0")
    a.client.announce("203.0.113.0/24", cost=7)
    a.client.announce("2001:db8:7::/48", cost=8)
    a.client.configure("set timers reply 18", comment="kept: größer")
    a.client.configure("set timers reply 19", comment="on trial", confirm_seconds=3600)
    a.client.configure("set kernel table 100", comment="on trial too", confirm_seconds=3600)
    eventually(lambda: "on trial too" in (a.folder / "state" / "history.jsonl").read_text())
    a.end(signal.SIGKILL)


def is_half_way(state):
    links = state["links"] + state.get("router", [])
    return any(link["interface"] == "eth0" and 10 < link["metric"] < 300 for link in links)


def crash(a, operation, is_the_moment=is_half_way):
    """Let the daemon run in short slices, and kill it when its disk shows the moment."""
    file = a.folder / "state" / "maintenance.json"
    with ThreadPoolExecutor() as pool:
        called = pool.submit(operation)
        while True:
            assert not called.done(), f"it ended too soon: {called.exception()}"
            with a.paused():
                time.sleep(0.005)
                state = json.loads(file.read_text()) if file.exists() else {}
                if state.get("unfinished") and is_the_moment(state):
                    a.end(signal.SIGKILL)
                    break
            time.sleep(0.0002)
