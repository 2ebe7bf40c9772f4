"""One line for each event, on standard error."""

import logging
import sys
import time
from collections.abc import Callable

import structlog
from structlog.typing import EventDict

from sidestep.errors import printable

# The events that another router, or a stranger, can bring about as often as it likes.
PROVOKED = (
    "neighbor up",
    "neighbor down",
    "neighbor reset",
    "neighbor refused",
    "drain",
    "undrain",
)
BURST, RATE = 1000, 1.0  # lines of each: at once, and then a second


class Ration:
    """Drops the lines beyond the rate. The next one that is written says how many."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets = dict.fromkeys(PROVOKED, (float(BURST), clock(), 0))

    def __call__(self, logger: object, level: str, line: EventDict) -> EventDict:
        if (event := line["event"]) not in self._buckets:
            return line
        (tokens, filled, dropped), now = self._buckets[event], self._clock()
        tokens = min(BURST, tokens + (now - filled) * RATE)
        if tokens < 1:
            self._buckets[event] = tokens, now, dropped + 1
            raise structlog.DropEvent
        self._buckets[event] = tokens - 1, now, 0
        return {**line, "suppressed": dropped} if dropped else line


ASIDE = 0.02  # seconds for which the account of a failure waits, so that the repair goes first


def configure_logs(level: str, format: str) -> None:
    structlog.configure(
        processors=[
            Ration(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.JSONRenderer(default=str)
            if format == "json"
            else structlog.processors.LogfmtRenderer(key_order=["timestamp", "level", "event"]),
            lambda logger, level, line: printable(str(line)),  # Refusals quote strangers.
        ],
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.getLevelNamesMapping()[level.upper()]
        ),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
