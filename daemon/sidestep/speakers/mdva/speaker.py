"""Joins MDVA's engine to the daemon."""

from dataclasses import replace

from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.maintenance.vectors import VectorSteps
from sidestep.peering.codec import Codec
from sidestep.protocols.catalog import Options
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.speakers.mdva.explainer import MDVAExplainer
from sidestep.speakers.mdva.service import SERVICE
from sidestep.speakers.mdva.settings import SETTINGS
from sidestep.speakers.mdva.wire import KINDS
from sidestep.speakers.sessions import SessionSpeaker


class MDVASpeaker(SessionSpeaker):
    strategy = VectorSteps
    service = SERVICE
    codec = Codec(KINDS)
    discards_without_backup = True  # A wider route could loop them.

    def __init__(self, checked: Checked) -> None:
        super().__init__(checked)
        self.engine = engine = MDVAEngine(checked.config.name, self.options(checked.config))
        self.explainer = MDVAExplainer(engine)

    def options(self, config: Config) -> Options:
        mdva = SETTINGS.of(config)
        return replace(
            super().options(config), multipath=mdva.multipath, max_stretch=mdva.max_stretch
        )


SPEAKER = MDVASpeaker
