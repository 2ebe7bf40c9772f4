"""Uses of the commands that need daemons, to be run alike by the release and by today's code."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

from prometheus_client.parser import text_string_to_metric_families

from tests.release.facts import json_facts
from tests.release.network import ADDRESSES, Lab
from tests.release.programs import BIN
from tests.support import eventually

SHOW = ("announced", "commits", "config", "history", "maintenance", "neighbor", "protocol", "route")
SCRAPE = "exec 3<>/dev/tcp/127.0.0.1/9733; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"


def looking_facts(a):
    """Router a has its link on eth0 drained, and has come to rest."""
    has_database = a.client.status().protocol in ("xl", "ospf")
    for name in (*SHOW, "database") if has_database else SHOW:
        yield from json_facts(f"show {name}", a.json(f"show {name}"))
    yield from json_facts("show neighbor NAME", a.json("show neighbor eth0"))
    yield from json_facts("show route ADDRESS", a.json("show route", ADDRESSES["b"]))
    yield from json_facts("show path", a.json("show path", ADDRESSES["b"]))

    command = [BIN / "sidestep", "--socket", a.socket, "watch", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as watch:
        try:
            for line in map(json.loads, watch.stdout):
                yield from json_facts(f"watch {line['type']}", line)
                if line["type"] == "synced":
                    break
        finally:
            watch.terminate()


def changing_facts(a, c):
    """Under XL. It leaves router a as it found it."""

    def run(command, *arguments):
        return json_facts(command, a.json(command, *arguments))

    yield from run("drain link", "eth0", "--yes")
    yield from run("undrain link", "eth0", "--yes")
    yield from run("drain router", "--yes")
    yield from run("show maintenance")
    yield from run("undrain router", "--yes")
    yield from run("xl flush")
    yield from run("announce", "203.0.113.0/24")
    yield from run("withdraw", "203.0.113.0/24")
    a.client.edit("set timers reply 17")
    yield from run("discard")
    a.client.edit("set interfaces eth0 metric 200")
    yield from run("compare")
    yield from run("validate")
    yield from run("commit", "--confirmed", 600)
    yield from run("show commits")
    yield from run("confirm")
    yield from run("rollback", "--yes")
    yield from run("metric link", "eth0", 300)
    yield from run("reload", "--force")

    with ThreadPoolExecutor() as pool, c.paused():  # A drain waits for c, so it can be aborted.
        pool.submit(a.client.drain_link, "eth0")
        eventually(lambda: a.client.maintenance().lease_holder)
        yield from run("abort")


def stopping_facts(a):
    return json_facts("stop", a.json("stop --yes"))


def metric_facts(lab):
    """Of router a, after `changing_facts`."""
    page = lab.run("a", "bash", "-c", SCRAPE).stdout.partition("\n\n")[2]
    for family in text_string_to_metric_families(page):
        for sample in family.samples if family.name.startswith(("sidestep", "process")) else ():
            yield f"{sample.name}: is in a {family.type}"
            yield f"{sample.name}: has the labels [{', '.join(sorted(sample.labels))}]"
            for label in sample.labels.keys() & {"kind", "result"}:
                yield f"{sample.name}: {label} may be {sample.labels[label]}"


def lab_facts():
    with Lab.empty() as lab, ThreadPoolExecutor() as pool:

        def run(command, *arguments, **options):
            outcome = lab.command(command, *arguments, "--json", **options)
            return json_facts(f"lab {command}", outcome.json())

        # It mostly waits. Whether a busy machine loses a probe is of no concern here.
        demo = pool.submit(lab.sidestep, "demo", "ring-4", "--json", status=None)
        yield from run("up", "ring-3")
        yield from run("status")
        yield from run("list")
        yield from run("traceroute", "r0", "r1")
        yield from run("chaos", "--events", 1, "--seed", 1)
        for line in lab.command("logs", "r0", "--json").stdout.splitlines():
            yield from json_facts("lab logs", json.loads(line))
        lab.command("link", "r0", "r1", "down")
        lab.command("link", "r0", "r2", "down")
        yield from run("ping", "-c", 1, status=1)
        yield from json_facts("demo", demo.result().json())
