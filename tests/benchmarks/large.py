"""Sprint's 315 routers as a live lab: `python -m tests.benchmarks.large`, as root."""

import time
from statistics import median

from sidestep.graph.loading import load_topology
from sidestep.planner.survey import survey
from sidestep_api.client import Client
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.convergence import converge
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import traffic
from tests.benchmarks.compare import affected
from tests.benchmarks.outside import cpu_seconds, pss_mib, spread
from tests.support import shared_data, sidestep

IDLE_SECONDS = 20


def idle_percent(lab):
    pids = lab.pids()
    time.sleep(5)  # gRPC's threads take that long to calm down after a call.
    before = list(map(cpu_seconds, pids))
    time.sleep(IDLE_SECONDS)
    return [100 * (cpu_seconds(k) - c) / IDLE_SECONDS for k, c in zip(pids, before, strict=True)]


def drain_worst_link(lab, topology):
    blueprint, steps = lab.blueprint, survey(topology)
    a, b = topology.links[steps.index(max(steps))][:2]
    (cable,) = blueprint.between(a, b)
    pairs = [(blueprint.routers[s], blueprint.routers[t]) for s, t in affected(blueprint, cable)]
    with Client(str(lab.folder.socket(blueprint.router(a)))) as router:
        for one_step in (False, True):
            with traffic(lab, pairs) as probes:
                began = time.monotonic()
                done = router.drain_link(b, one_step=one_step)
                seconds = time.monotonic() - began
                converge(lab)
                lab.set_cable(cable, False)
                converge(lab)
            print(f"{a} to {b}, {len(done.steps)} steps in {seconds:.1f} s, then shut: {probes}")
            lab.set_cable(cable, True)
            converge(lab)
            router.undrain_link(b)


def main():
    with Lab.running("bench", draw_up(load_topology(["abilene"]))) as lab:
        converge(lab)
        print(f"Abilene, idle, percent of a core for each daemon: {spread(idle_percent(lab))}")
    topology = load_topology([shared_data("rocketfuel/1239.weights.intra")], fractions="floor")
    began = time.monotonic()
    with Lab.running("bench", draw_up(topology, install_delay=0.1)) as lab:
        converge(lab)
        print(f"Sprint, built and converged in {time.monotonic() - began:.0f} s", flush=True)
        print(sidestep("--lab", "bench", "lab", "ping").stdout.strip())
        idle = idle_percent(lab)
        links = median(len(lab.blueprint.ends(each)) for each in lab.blueprint.routers)
        print(f"Idle, percent of a core: {spread(idle)}; the median router has {links} links")
        print(f"Daemons under 0.2%: {sum(each < 0.2 for each in idle)} of {len(idle)}")
        print(f"PSS per router, MiB: {spread([pss_mib([pid]) for pid in lab.pids()])}", flush=True)
        drain_worst_link(lab, topology)
        logs = (lab.folder.router_log(each).read_text() for each in lab.blueprint.routers)
        print(
            f"Adjacencies that timed out: {sum(each.count('hold time expired') for each in logs)}"
        )


if __name__ == "__main__":
    main()
