"""Logs: readable on a terminal, JSON otherwise."""

import logging
import sys
import time
from collections import Counter
from collections.abc import Hashable

import structlog
from structlog.typing import Processor

log: structlog.stdlib.BoundLogger = structlog.get_logger("windkeel")


def configure_logs(level: int = logging.INFO) -> None:
    """Send logs to stderr through `logging`, which survives a full disk."""
    stamps: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    renderer: Processor = (
        structlog.dev.ConsoleRenderer()
        if sys.stderr.isatty()
        else structlog.processors.JSONRenderer()
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                # As plain text: a rich traceback would show local variables, secrets among them.
                structlog.processors.format_exc_info,
                renderer,
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.ERROR, force=True)
    logging.getLogger("windkeel").setLevel(level)
    for chatty in ("amqtt", "mqtt"):  # each fault they would log reaches us as an exception
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )


class Throttle:
    """Lets each kind of event through once in a period."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._next_s: dict[Hashable, float] = {}
        self._held: Counter[Hashable] = Counter()

    def admit(self, kind: Hashable) -> int:
        """How many events this one stands for, or 0 if it is to stay quiet."""
        self._held[kind] += 1
        if (now_s := time.monotonic()) < self._next_s.get(kind, 0):
            return 0
        self._next_s[kind] = now_s + self._period_s
        return self._held.pop(kind)
