"""The paper's four-state model of a link: up or down, and stable or flapping."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.errors import InputError
from sidestep_lab.sim.script import DAY, MAX_ENTRIES, Entry, Script, SetLink
from sidestep_lab.sim.wiring import Wiring


@dataclass(frozen=True, kw_only=True)
class LinkModel:
    """Times are in seconds: exponential while stable, and truncated normal while flapping."""

    time_to_failure: float  # 1 / λ0
    time_to_repair: float = 3600  # 1 / λ1
    starts_flapping: float = 0.0  # p1: the chance, at each failure of a stable link
    stops_flapping: float = 0.2  # p0: the chance, at each recovery of a flapping link
    flap_up: tuple[float, float] = (60, 20)  # mean and deviation
    flap_down: tuple[float, float] = (30, 10)


# Standard follows the paper's prose. Flapping is ours: a fifth as many failures, each of which
# repeats five times on average, so that both make about two events a day on each link.
MODELS = {
    "standard": LinkModel(time_to_failure=DAY),
    "flapping": LinkModel(time_to_failure=5 * DAY, starts_flapping=1.0),
}


def truncated_normal(rng: random.Random, mean: float, deviation: float) -> float:
    while (value := rng.gauss(mean, deviation)) <= 0:
        pass
    return value


def generate(wiring: Wiring, model: LinkModel, duration: float, seed: int) -> Script:
    """Each link has a random stream of its own, so a longer script begins with the shorter."""
    entries = []
    for arc in range(0, len(wiring.arcs), 2):
        at, up = 0.0, True
        for stay in _stays(model, random.Random(f"link {arc // 2} of {seed}")):
            at, up = at + stay, not up
            if at >= duration:
                break
            entries.append(Entry(round(at, 3), SetLink(arc, up)))
        if len(entries) > MAX_ENTRIES:
            raise InputError(f"that makes more than {MAX_ENTRIES:,} link events; use fewer --days")
    return Script(duration, tuple(sorted(entries, key=lambda entry: entry.at)))


def _stays(model: LinkModel, rng: random.Random) -> Iterator[float]:
    """How long the link is up, then down, then up, and so on."""
    while True:
        yield rng.expovariate(1 / model.time_to_failure)
        if rng.random() >= model.starts_flapping:
            yield rng.expovariate(1 / model.time_to_repair)
            continue
        yield truncated_normal(rng, *model.flap_down)
        while rng.random() >= model.stops_flapping:
            yield truncated_normal(rng, *model.flap_up)
            yield truncated_normal(rng, *model.flap_down)
