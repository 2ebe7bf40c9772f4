"""One Sidestep router in a ring of others: `python -m tests.benchmarks.ospf_drains`, as root."""

import time

from sidestep_lab.netns.traffic import traffic
from tests.benchmarks.compare import affected
from tests.benchmarks.outside import spread
from tests.interop.mixed import Mixed, ring, running

RUNS = 10


def trial(mixed, one_step):
    blueprint = mixed.lab.blueprint
    (cable,) = blueprint.between("r0", "r1")
    pairs = [(blueprint.routers[s], blueprint.routers[t]) for s, t in affected(blueprint, cable)]
    with mixed.client("r0") as router:
        with traffic(mixed.lab, pairs) as probes:
            began = time.monotonic()
            done = router.drain_link("r1", one_step=one_step)
            seconds = time.monotonic() - began
            mixed.converge()
        router.undrain_link("r1", one_step=True)
    mixed.converge()
    return probes, len(done.steps), seconds


def main():
    for daemon in ("frr", "bird"):
        with running("bench", ring(), dict.fromkeys(ring().routers[1:], daemon)) as lab:
            for one_step in (True, False):
                runs = [trial(Mixed(lab), one_step) for _ in range(RUNS)]
                probes, steps, seconds = zip(*runs, strict=True)
                print(
                    f"{daemon}, {max(steps)} steps in {spread(seconds)} s: "
                    f"{sum(bool(each.ttl_expired) for each in probes)} of {RUNS} runs looped; "
                    f"lost {[each.lost for each in probes]} of {sum(k.sent for k in probes):,}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
