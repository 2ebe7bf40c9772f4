"""The same failures, in a live lab and in the simulator."""

import json

from tests.support import sidestep


def test_a_replayed_script_ends_in_the_same_routes_as_the_live_lab(start, tmp_path):
    script = tmp_path / "day.txt"
    sidestep("sim", "run", "abilene", "--seed", 3, "--save-script", script)
    head, _, duration, *events = script.read_text().splitlines()
    network = start("abilene")
    neighbors = {
        (near.router, near.interface): network.routers[far.router].name
        for cable in network.lab.blueprint.cables
        for near, far in (cable, cable[::-1])
    }
    seen = set()
    for count, event in enumerate(events[:12], 1):
        _, state, a, b = event.split()
        network.set_link(a, b, up=state == "up")
        script.write_text("\n".join([head, duration, *events[:count]]))
        replay = ("sim", "run", "abilene", "--script", script, "--multipath", "--routes", "--json")
        simulated = json.loads(sidestep(*replay).stdout)["routes"]
        for source in network.routers:
            table = network.kernel_table(source.name)
            live = {
                target.name: sorted(neighbors[source.index, each] for each in table[target.address])
                for target in network.routers
                if target.address in table
            }
            assert live == {name: hops for name, hops in simulated[source.name].items() if hops}
        seen.add(json.dumps(simulated))
    assert len(seen) > 4
