"""One connection to a device, whose calls end in bounded time."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from controller.settings.signals import ModbusDevice
from planner.errors import UnreachableError

ILLEGAL_ADDRESS = 2
PASSING = (6, 10, 11)
"""The exceptions that pass by themselves, and so say nothing of what was asked."""
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
    10: "gateway path unavailable",
    11: "the device behind the gateway does not answer",
}
"""From the Modbus Application Protocol Specification, section 7."""

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each fault reaches us as an exception


class DeviceError(UnreachableError):
    """The device is away, silent or of no use. The message is worded to follow its name."""


class ExceptionReplyError(DeviceError):
    """The device answered with an exception, so the connection itself is sound."""

    def __init__(self, code: int, asked: str) -> None:
        super().__init__(f"refuses {asked}: exception {code}, {EXCEPTIONS.get(code, 'unknown')}")
        self.code = code


class DeviceConnection:
    def __init__(self, client: AsyncModbusTcpClient, device: ModbusDevice) -> None:
        self.device = device
        self._client = client

    async def read(self, block: range, table: str = "holding") -> list[int]:
        client = self._client
        read = client.read_input_registers if table == "input" else client.read_holding_registers
        asked = f"a read of {len(block)} {table} registers from {block.start}"
        reply = await self._ask(
            lambda: read(block.start, count=len(block), device_id=self.device.unit_id), asked
        )
        if len(reply.registers) != len(block):
            raise DeviceError(f"answers {asked} with {len(reply.registers)}")
        return list(reply.registers)

    async def write(self, address: int, words: list[int]) -> None:
        """A 32-bit value goes in one request, so that the device never sees half of it."""
        client, unit = self._client, self.device.unit_id

        def request() -> Awaitable[ModbusPDU]:
            if len(words) == 1 and self.device.single_writes:
                return client.write_register(address, words[0], device_id=unit)
            return client.write_registers(address, words, device_id=unit)

        await self._ask(request, f"a write to register {address}")

    async def _ask(self, request: Callable[[], Awaitable[ModbusPDU]], asked: str) -> ModbusPDU:
        try:
            # pymodbus has a time-out too, but starts it anew on an answer to something else.
            async with asyncio.timeout(2 * self.device.timeout_seconds):
                reply = await request()
        except (ModbusException, TimeoutError):
            raise DeviceError("does not answer" if self._client.connected else "hung up") from None
        if reply.isError():
            raise ExceptionReplyError(reply.exception_code, asked)
        return reply


@asynccontextmanager
async def connect_device(device: ModbusDevice) -> AsyncIterator[DeviceConnection]:
    """pymodbus neither retries nor reconnects here: that could deliver an old setpoint late."""
    client = AsyncModbusTcpClient(
        device.host, port=device.port, timeout=device.timeout_seconds, retries=0, reconnect_delay=0
    )
    try:
        if not await client.connect():
            raise DeviceError("cannot be reached")
        yield DeviceConnection(client, device)
    finally:
        client.close()
