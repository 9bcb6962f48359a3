"""Reading a device's signals, in as few requests as it allows."""

import time
from collections.abc import Awaitable, Callable, Iterator, Mapping

from controller.settings.signals import Signal
from controller.transport.modbus.connection import (
    ILLEGAL_ADDRESS,
    DeviceConnection,
    ExceptionReplyError,
)
from controller.transport.modbus.registers import MOST_PER_READ, NO_DATA, blocks, from_words
from controller.transport.signals import SignalSample, device_fault, is_among, no_data, understand

WIDEST_GAP = 32
"""Unused registers that a block may span. A SunSpec map has no holes, so there any may be."""
GREATEST_EXPONENT = 10


class RegisterReader:
    """`trouble` is the last poll's first refusal. It costs only the signals in that block."""

    def __init__(
        self, connection: DeviceConnection, signals: Mapping[str, Signal], label: str
    ) -> None:
        self.trouble: str | None = None
        self._connection = connection
        self._signals = signals
        self._label = label
        self._gap = MOST_PER_READ if connection.device.sunspec else WIDEST_GAP

    async def poll(self, between: Callable[[], Awaitable[None]]) -> dict[str, SignalSample]:
        """`between` runs after each request, so that a setpoint need not wait for them all."""
        began_s, self.trouble = round(time.time(), 3), None
        words: dict[tuple[str, int], int] = {}
        refusals: dict[tuple[str, int], str] = {}
        for table, block in (planned := self._blocks(self._gap)):
            keys = [(table, address) for address in block]
            try:
                words.update(zip(keys, await self._connection.read(block, table), strict=True))
            except ExceptionReplyError as error:
                narrower = [gap for gap in (0, -MOST_PER_READ) if self._blocks(gap) != planned]
                if error.code == ILLEGAL_ADDRESS and narrower and narrower[0] < self._gap:
                    self._gap = narrower[0]  # first without the gaps, and then value by value
                    return await self.poll(between)
                refusals |= dict.fromkeys(keys, f"{self._label} {error}")
                self.trouble = self.trouble or refusals[keys[0]]
            await between()
        samples = {}
        for name, signal in self._signals.items():
            keys = [(signal.table, address) for span in _spans(signal) for address in span]
            if lacking := [key for key in keys if key not in words]:
                samples[name] = device_fault(refusals[lacking[0]], began_s)
            else:
                samples[name] = self._sample(name, signal, [words[key] for key in keys], began_s)
        return samples

    def _blocks(self, gap: int) -> list[tuple[str, range]]:
        return [
            (table, block)
            for table in ("holding", "input")
            for block in blocks(
                {s for at in self._signals.values() if at.table == table for s in _spans(at)}, gap
            )
        ]

    def _sample(self, name: str, signal: Signal, words: list[int], time_s: float) -> SignalSample:
        assert signal.type, "a register has a type"
        device, size = self._connection.device, len(signal.registers)
        raw = from_words(words[:size], signal.type, device)
        exponent = int(from_words(words[size:], "int16", device)) if words[size:] else 0
        marked = raw == NO_DATA[signal.type] and signal.bit is None
        if (marked or abs(exponent) > GREATEST_EXPONENT) and not is_among(raw, signal.no_limit):
            return no_data(name, signal, raw, time_s)
        return understand(name, signal, raw, time_s, exponent)


def _spans(signal: Signal) -> Iterator[range]:
    yield signal.registers
    if signal.exponent_address is not None:
        yield range(signal.exponent_address, signal.exponent_address + 1)
