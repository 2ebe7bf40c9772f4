"""Faults that an operator must put right: logged at intervals, and listed while they go on."""

import asyncio

import structlog

from sidestep.protocols.engine import Alarm

log = structlog.get_logger()
MEMORY = 30.0  # seconds without being raised, after which an alarm is over
LOG_INTERVAL = 300.0


class Alarms:
    def __init__(self) -> None:
        self._raised: dict[str, tuple[Alarm, float]] = {}
        self._logged: dict[str, float] = {}

    def sound(self, alarm: Alarm) -> None:
        now = asyncio.get_running_loop().time()
        self._raised[alarm.kind] = alarm, now
        if now - self._logged.get(alarm.kind, -LOG_INTERVAL) >= LOG_INTERVAL:
            self._logged[alarm.kind] = now
            log.error("alarm", kind=alarm.kind, detail=alarm.detail)

    def current(self) -> list[Alarm]:
        horizon = asyncio.get_running_loop().time() - MEMORY
        return [alarm for alarm, at in self._raised.values() if alarm.lasting or at > horizon]
