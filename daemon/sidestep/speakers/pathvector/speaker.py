"""Joins path-vector's engine to the daemon."""

from collections.abc import Iterator

from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.maintenance.vectors import VectorSteps
from sidestep.peering.codec import Codec
from sidestep.protocols.engine import Event
from sidestep.protocols.pathvector.engine import PathVectorEngine, PoliciesChanged
from sidestep.speakers.pathvector.explainer import PathVectorExplainer
from sidestep.speakers.pathvector.service import SERVICE
from sidestep.speakers.pathvector.settings import SETTINGS, build_policies
from sidestep.speakers.pathvector.wire import KINDS
from sidestep.speakers.sessions import SessionSpeaker


class PathVectorSpeaker(SessionSpeaker):
    strategy = VectorSteps
    service = SERVICE
    codec = Codec(KINDS)

    def __init__(self, checked: Checked) -> None:
        super().__init__(checked)
        config = checked.config
        policies = build_policies(SETTINGS.of(config))
        self.engine = engine = PathVectorEngine(config.name, self.options(config), policies)
        self.explainer = PathVectorExplainer(engine)

    @property
    def dialect(self) -> str:
        """One algebra's weights mean nothing to another."""
        return f"pathvector/{SETTINGS.of(self.checked.config).algebra}"

    def settings_changed(self, old: Config) -> Iterator[Event]:
        yield from super().settings_changed(old)
        if (settings := SETTINGS.of(self.checked.config)) != SETTINGS.of(old):
            yield PoliciesChanged(build_policies(settings))


SPEAKER = PathVectorSpeaker
