"""Uses of the commands that need no daemon, to be run alike by the release and by today's code."""

from tests.release.facts import json_facts
from tests.release.programs import GIVEN, RECORDED, call, spawn, with_plugins

TOPOLOGY = RECORDED / "topology.json"
PLANS = {
    "link": "--link a b --parallel 2 --emit frr",
    "undrain": "--link a b --parallel 2 --undrain",
    "metric": "--link a b --parallel 2 --metric 300 --one-way",
    "router": "--router a",
    "lan": "--link b office",
}
JUMP = '{"steps": [{"changes": [{"from": "r0", "to": "r1", "metric": 99}]}]}'
BRIEFLY = "--runs 1 --jobs 1 --protocol xl:0.5"


def plan(name):
    return call("sidestep", "plan", TOPOLOGY, *PLANS[name].split(), "--json")


def apply(folder, plan, *options, database=TOPOLOGY, status=0):
    inventory = GIVEN / "least-inventory.toml"
    arguments = ("--plan", plan, "--inventory", inventory, "--dry-run", "--settle", 0, "--json")
    environment = with_plugins(folder, database)
    return spawn("sidestep", "apply", *arguments, *options, env=environment, status=status)


def replay(script, *options):
    network = GIVEN / "script.edges"
    return call("sidestep", "sim", "run", network, "--script", script, *options, "--json")


def results(folder):
    """Each command with its JSON."""

    def run(command, *arguments, **options):
        words = [*command.split(), *arguments, "--json"]
        return call("sidestep", *words, **options).json()

    for name in PLANS:
        yield "plan", plan(name).json()
    yield "verify", run("verify ring-4 --plan -", input=JUMP, status=1)
    yield "survey", run("survey ring-4 --jobs 1")
    yield "apply", apply(folder, RECORDED / "plans" / "link.json").json()
    yield "topology show", run("topology show", TOPOLOGY)
    yield "topology export", run("topology export", TOPOLOGY)
    yield "sim run", replay(GIVEN / "script.txt", "--routes", "--flooding", "b").json()
    yield "sim run", run("sim run ring-3 --days 0.1 --protocol mdva --multipath --max-stretch 2")
    yield "sim compare", run(f"sim compare ring-3 --model standard --days 1 {BRIEFLY}")
    yield "sim compare", run(f"sim compare ring-3 --model costs --k 1 {BRIEFLY}")
    yield "policy check", run("policy check", GIVEN / "policy.toml")
    yield "policy trace", run("policy trace", GIVEN / "policy.toml")
    yield "policy trace", run("policy trace", GIVEN / "oscillating.toml", status=1)


def tool_facts(folder):
    for command, result in results(folder):
        yield from json_facts(command, result)
