"""Senders that were refused on one interface: logged once each, and kept for `show neighbor`."""

import time

import structlog

log = structlog.get_logger()
MEMORY = 60.0  # seconds since it was last heard
MAX_SENDERS = 16


class Refusals:
    def __init__(self, interface: str) -> None:
        self.count = 0  # of hellos and sessions
        self._interface = interface
        self._senders: dict[str, tuple[float, list[str], str]] = {}  # when, logged, latest

    def add(self, address: str, reason: str) -> None:
        self.count += 1
        self._forget_old()
        if address in self._senders or len(self._senders) < MAX_SENDERS:
            _, reasons, _ = self._senders.get(address, (0, [], ""))
            # Reasons quote the sender, which could otherwise fill the log with new ones.
            if reason not in reasons and len(reasons) < 3:
                reasons.append(reason)
                log.warning(
                    "neighbor refused", interface=self._interface, address=address, reason=reason
                )
            self._senders[address] = time.monotonic(), reasons, reason

    def clear(self, address: str, older_than: float = 0) -> None:
        """Forget a sender, unless it was refused within so many seconds."""
        if (sender := self._senders.get(address)) and sender[0] <= time.monotonic() - older_than:
            del self._senders[address]

    def current(self) -> dict[str, str]:
        """The latest reason for each address."""
        self._forget_old()
        return {address: latest for address, (_, _, latest) in self._senders.items()}

    def _forget_old(self) -> None:
        horizon = time.monotonic() - MEMORY
        self._senders = {key: each for key, each in self._senders.items() if each[0] > horizon}
