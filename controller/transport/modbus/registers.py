"""Numbers as 16-bit registers, and registers as blocks to read."""

import math
import struct
from collections.abc import Iterable, Sequence

from controller.settings.signals import ModbusDevice, Place, RegisterType

FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}
NO_DATA = {
    "int16": -(2**15),
    "uint16": 2**16 - 1,
    "int32": -(2**31),
    "uint32": 2**32 - 1,
    "float32": math.nan,
}
"""SunSpec's markers, which many other devices use too."""
MOST_PER_READ = 125
"""The protocol's limit."""


def from_words(words: Sequence[int], kind: RegisterType, device: ModbusDevice) -> float:
    ordered = words if device.word_order == "high-first" else words[::-1]
    number: float = struct.unpack(FORMATS[kind], struct.pack(f">{len(words)}H", *ordered))[0]
    return number


def to_words(raw: float, kind: RegisterType, device: ModbusDevice) -> list[int]:
    """Raises ValueError if it does not fit. A fraction is cut off, so that no limit is passed."""
    try:
        packed = struct.pack(FORMATS[kind], raw if kind == "float32" else int(round(raw, 6)))
    except (struct.error, OverflowError):
        raise ValueError(f"{raw:.0f} does not fit in {kind}") from None
    words = list(struct.unpack(f">{len(packed) // 2}H", packed))
    return words if device.word_order == "high-first" else words[::-1]


def setpoint_words(value: float, output: Place, device: ModbusDevice) -> list[int]:
    """As `to_words`, but nor may a setpoint be taken for the marker of no data."""
    assert output.type, "a register has a type"
    words = to_words(value / output.factor + 0.0, output.type, device)
    if (raw := from_words(words, output.type, device)) == NO_DATA[output.type]:
        raise ValueError(f"{raw:.0f} does not fit in {output.type}, where it means no data")
    return words


def blocks(spans: Iterable[range], widest_gap: int) -> list[range]:
    """The fewest reads that cover the spans, with no span cut in two."""
    found: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        last = found[-1] if found else None
        near = last and span.start - last.stop <= widest_gap
        if last and near and span.stop - last.start <= MOST_PER_READ:
            found[-1] = range(last.start, max(last.stop, span.stop))
        else:
            found.append(span)
    return found
