"""Joins XL's engine to the daemon."""

import time
from collections.abc import Iterator
from dataclasses import replace

from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.maintenance.confirmed import ConfirmedSteps
from sidestep.peering.codec import Codec
from sidestep.protocols.catalog import Options
from sidestep.protocols.engine import EpsilonChanged, Event
from sidestep.protocols.xl.engine import XLEngine
from sidestep.speakers.sessions import SessionSpeaker
from sidestep.speakers.xl.explainer import XLExplainer
from sidestep.speakers.xl.service import SERVICE
from sidestep.speakers.xl.settings import SETTINGS
from sidestep.speakers.xl.wire import KINDS


class XLSpeaker(SessionSpeaker):
    strategy = ConfirmedSteps
    service = SERVICE
    codec = Codec(KINDS)

    def __init__(self, checked: Checked) -> None:
        super().__init__(checked)
        config, xl = checked.config, SETTINGS.of(checked.config)
        options = replace(
            self.options(config),
            epsilon=xl.epsilon,
            adaptive=xl.adaptive,
            partition=SETTINGS.is_leaf(config),
        )
        # The clock is only a good guess at a version above those of the last run.
        first_version = time.time_ns() // 1_000_000 + 1
        self.engine = engine = XLEngine(config.name, options, first_version, xl.flood)
        self.explainer = XLExplainer(engine)

    @property
    def flush_interval(self) -> float:
        return SETTINGS.of(self.checked.config).flush_interval

    def options(self, config: Config) -> Options:
        return replace(super().options(config), multipath=SETTINGS.of(config).multipath)

    def settings_changed(self, old: Config) -> Iterator[Event]:
        before, after = SETTINGS.of(old), SETTINGS.of(self.checked.config)
        if (before.epsilon, before.adaptive) != (after.epsilon, after.adaptive):
            yield EpsilonChanged(after.epsilon, after.adaptive)
        yield from super().settings_changed(old)


SPEAKER = XLSpeaker
