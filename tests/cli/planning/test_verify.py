import json

from tests.cli.planning.plans import result
from tests.support import sidestep


def test_an_undrain_is_verified_from_the_drained_state():
    plan = result("plan", "ring-6", "--link", "r0", "r1", "--undrain")
    del plan["steps"][:-1]
    assert sidestep("verify", "ring-6", "--plan", "-", input=json.dumps(plan)).returncode == 1


def test_verify_names_the_step_destination_and_routers_of_a_loop():
    steps = [{"changes": [{"from": "r0", "to": "r1", "metric": metric}]} for metric in (1, 99)]
    command, plan = ("verify", "ring-4", "--plan", "-"), json.dumps({"steps": steps})
    done = sidestep(*command, input=plan)
    assert done.returncode == 1
    assert done.stdout == "step 2: packets for r1 can loop: r0 -> r3 -> r0\n"
    done = sidestep(*command, "--json", input=plan)
    assert done.returncode == 1
    loop = {"step": 2, "destination": "r1", "routers": ["r0", "r3"]}
    assert json.loads(done.stdout)["loops"] == [loop]
