"""Finds an algebra by name, and turns the text of a policy into its function."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from sidestep.errors import SidestepError
from sidestep.graph.documents import quoted
from sidestep.graph.topology import MAX_METRIC
from sidestep.plugins import Plugins
from sidestep.protocols.pathvector.algebra import Algebra
from sidestep.protocols.pathvector.paths import Policy

REJECT = "reject"
MAX_POLICY_LENGTH = 2000

_METRIC = re.compile(r"\bmetric\b")
_SAMPLE_METRICS = (1, 10, 1000, MAX_METRIC)


class PolicyError(Exception):
    """An algebra cannot be had, or does not understand a policy. The caller knows the place."""


@dataclass(frozen=True)
class Policies:
    """One router's algebra, and its policies for the routes that its neighbors offer."""

    name: str
    algebra: Algebra[Any]
    default: str = ""
    neighbors: Mapping[str, str] = field(default_factory=dict)

    def text_for(self, neighbor: str) -> str:
        return effective(self.algebra, self.neighbors.get(neighbor, ""), self.default)


def effective(algebra: Algebra[Any], *texts: str) -> str:
    """The first policy that is not blank, or else the algebra's own."""
    return next(filter(None, map(str.strip, texts)), algebra.default_policy)


@cache
def load_algebra(name: str) -> Algebra[Any]:
    try:
        algebra_class = Plugins("algebra").load(name)
    except SidestepError as error:
        raise PolicyError(str(error)) from error
    try:
        algebra = algebra_class()
        if not isinstance(algebra, Algebra):
            raise TypeError(f"{type(algebra).__name__} is not a subclass of Algebra")
        hash((algebra.trivial, algebra.invalid, *algebra.weights()))
    except Exception as error:
        raise PolicyError(f'the algebra "{name}" cannot be loaded: {error}') from error
    return algebra


def compile_policy(algebra: Algebra[Any], text: str, metric: int) -> Policy:
    if text == REJECT:
        return lambda weight: algebra.invalid
    if len(text) > MAX_POLICY_LENGTH:
        raise PolicyError(f"a policy has at most {MAX_POLICY_LENGTH} characters")
    try:
        return algebra.policy(_METRIC.sub(str(metric), text))
    except ValueError as error:
        at = f" on a link whose metric is, say, {metric}" if _METRIC.search(text) else ""
        raise PolicyError(f"{quoted(text)} is not a policy{at}: {error}") from None
    except Exception as error:
        raise PolicyError(f"the algebra failed on {quoted(text)}: {describe(error)}") from error


def instances(algebra: Algebra[Any], text: str) -> dict[int | None, Policy]:
    """A policy's function at each of a few metrics, or under None if it ignores the metric."""
    if _METRIC.search(text):
        return {metric: compile_policy(algebra, text, metric) for metric in _SAMPLE_METRICS}
    return {None: compile_policy(algebra, text, 1)}


def describe(error: Exception) -> str:
    """A plugin's exception, as one line."""
    return f"{type(error).__name__}: {error}"[:200]
