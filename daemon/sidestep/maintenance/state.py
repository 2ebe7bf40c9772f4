"""What maintenance stores, so that it outlives a restart."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from sidestep.protocols.engine import LocalLink


class Action(StrEnum):
    DRAIN = "drain"
    UNDRAIN = "undrain"
    METRIC = "metric"  # Move our direction of a link to its committed metric, unless it is drained.
    FLUSH = "flush"  # Give every router the same view. It moves no metric, and is never stored.


class Intent(NamedTuple):
    """What an operator asked for."""

    action: Action
    link: LocalLink | None  # None is the whole router.
    force: bool = False  # even if routers would be cut off
    # Of a metric change: this stands in for the configured metric for as long as it is queued.
    old_metric: int | None = None


@dataclass(frozen=True, slots=True)
class State:
    metrics: Mapping[LocalLink, int] = field(default_factory=dict)  # in place of those configured
    queue: tuple[Intent, ...] = ()  # what a restart carries on with, in order
    # Unless the router is in service: the least metric of each link, by default the maximum.
    floors: Mapping[LocalLink, int] | None = None
    # Of `metrics`, those that were alone on their interface, and so pass to a new neighbor there.
    alone: frozenset[LocalLink] = frozenset()

    def old_metric(self, link: LocalLink) -> int | None:
        """The metric that a queued change has yet to move this link from."""
        for intent in self.queue:
            if intent.link == link and intent.old_metric:
                return intent.old_metric
        return None
