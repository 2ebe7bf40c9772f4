"""The `[pathvector]` table of a router's configuration. docs/path-vector.md describes it."""

from collections.abc import Iterable, Iterator
from typing import Any

from msgspec import Struct

from sidestep.config.protocols import ProtocolSettings
from sidestep.config.schema import Config
from sidestep.config.settings import SettingError
from sidestep.config.tree import Setting
from sidestep.graph.documents import quoted
from sidestep.protocols.pathvector.algebra import Algebra
from sidestep.protocols.pathvector.laws import Checker
from sidestep.protocols.pathvector.neighbor import candidate
from sidestep.protocols.pathvector.paths import PathAlgebra
from sidestep.protocols.pathvector.policies import (
    Policies,
    PolicyError,
    describe,
    effective,
    instances,
    load_algebra,
)

Use = tuple[Setting, str]  # a policy, and where it is set


class PathVector(Struct, frozen=True):
    algebra: str = "shortest"
    default: str = ""  # for neighbors that are not listed; if blank, the algebra's own
    neighbors: dict[str, str] = {}

    def uses(self) -> Iterator[Use]:
        yield ("pathvector", "default"), self.default
        for neighbor, text in self.neighbors.items():
            if text.strip():
                yield ("pathvector", "neighbors", neighbor), text


class PathVectorSettings(ProtocolSettings[PathVector]):
    name = "pathvector"
    table = PathVector
    fixed = ("algebra",)

    def check(self, config: Config, keys: tuple[bytes, ...]) -> None:
        build_policies(self.of(config))


SETTINGS = PathVectorSettings()


def build_policies(settings: PathVector) -> Policies:
    """Raises SettingError for an unknown algebra, or a policy that is bad or not increasing."""
    algebra = algebra_at(("pathvector", "algebra"), settings.algebra)
    require_increasing(algebra, distinct_policies(algebra, settings.uses()))
    return Policies(settings.algebra, algebra, settings.default, settings.neighbors)


def algebra_at(setting: Setting, name: str) -> Algebra[Any]:
    try:
        algebra = load_algebra(name)
        # What every later use relies on: its lists of weights, and a route to announce.
        Checker(algebra)
        paths = PathAlgebra(algebra)
        candidate(paths, paths.origin(""))
    except PolicyError as error:
        raise SettingError(setting, str(error)) from None
    except Exception as error:
        raise SettingError(setting, f'the algebra "{name}" raised {describe(error)}') from None
    return algebra


def distinct_policies(algebra: Algebra[Any], uses: Iterable[Use]) -> dict[str, list[Setting]]:
    """Each policy with the places that set it. Raises SettingError if one cannot be read."""
    places: dict[str, list[Setting]] = {}
    for setting, text in uses:
        places.setdefault(effective(algebra, text), []).append(setting)
    for text, settings in places.items():
        try:
            instances(algebra, text)
        except PolicyError as error:
            raise SettingError(settings[0], str(error)) from None
    return places


def require_increasing(algebra: Algebra[Any], places: dict[str, list[Setting]]) -> None:
    checker = Checker(algebra)
    for text, settings in places.items():
        if not (finding := checker.check_increasing(text)).holds:
            cause = f"{quoted(text)} is not increasing, so routes might never settle"
            raise SettingError(settings[0], f"{cause}: {finding.detail}")
