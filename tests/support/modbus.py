"""A Modbus TCP device that shares no code with Windkeel or pymodbus, and that can misbehave."""

import socket
import socketserver
import struct
import threading
import time
from collections import defaultdict
from contextlib import suppress

from sunspec2.file.client import FileClientModel

from tests.support.environment import free_port


class _Requests(socketserver.StreamRequestHandler):
    def handle(self):
        device = self.server.device
        device.links.append(self.connection)
        with suppress(OSError):
            while len(head := self.rfile.read(7)) == 7:
                body = self.rfile.read(struct.unpack(">H", head[4:6])[0] - 1)
                if not device.hangs:
                    reply = device.answer(body)
                    length = struct.pack(">H", len(reply) + 1)
                    self.wfile.write(head[:4] + length + head[6:] + reply)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True


class FakeDevice:
    """`requests` has each function, address and count. `holes` are addresses that are illegal.

    `busy` has the exceptions that the next requests at an address get. No read may end just
    before one of the `inner` addresses.
    """

    def __init__(self):
        self.port = free_port()
        self.holding, self.input = defaultdict(int), defaultdict(int)
        self.requests, self.links = [], []
        self.holes, self.read_only = set(), set()
        self.hangs, self.exception = False, None
        self.busy, self.inner = defaultdict(list), set()
        self._server = None

    @property
    def section(self):
        return {"host": "127.0.0.1", "port": self.port, "poll_seconds": 0.05}

    @property
    def writes(self):
        return [request for request in self.requests if request[0] > 4]

    def put(self, address, code, value, table="holding"):
        packed = struct.pack(f">{code}", value)
        words = struct.unpack(f">{len(packed) // 2}H", packed)
        getattr(self, table).update(enumerate(words, address))

    def get(self, address, code):
        words = [self.holding[address + n] for n in range(struct.calcsize(f">{code}") // 2)]
        return struct.unpack(f">{code}", struct.pack(f">{len(words)}H", *words))[0]

    def answer(self, body):
        function, address, count = struct.unpack(">BHH", body[:5])
        span = range(address, address + (1 if function == 6 else count))
        self.requests.append((function, address, len(span)))
        barred = self.holes | (self.read_only if function > 4 else set())
        is_illegal = barred & set(span) or span.stop in self.inner
        passing = self.busy[address] and self.busy[address].pop()
        if code := self.exception or passing or (2 if is_illegal else 0):
            return bytes([function | 0x80, code])
        if function <= 4:
            table = self.input if function == 4 else self.holding
            return struct.pack(f">BB{count}H", function, 2 * count, *(table[n] for n in span))
        words = [count] if function == 6 else struct.unpack(f">{count}H", body[6:])
        self.holding.update(zip(span, words, strict=True))
        return body[:5]

    def start(self):
        self._server = _Server(("127.0.0.1", self.port), _Requests)
        self._server.device = self
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
        while self.links:
            with suppress(OSError):
                self.links.pop().shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


CONTROLS = {"WSetEna": 0, "WSetMod": 0, "WSetEnaRvrt": 0, "WSetRvrtTms": 0}
IN_WATTS = {
    1: {"Mn": "Test", "Vr": "1.0"},
    701: {"W": -1234, "W_SF": 3, "InvSt": 3},
    702: {"WChaRteMax": 15000, "WDisChaRteMax": 18000, "W_SF": 3},
    704: CONTROLS | {"WSet": 77, "WSetRvrt": 99, "WSet_SF": 2},
    713: {"WHAvail": 2200, "WH_SF": 4},
}


def lay_out(device, models, base=40000):
    """Have pysunspec2 fill the registers. `device.points` then has each point's address."""
    content, device.points, inner = b"SunS", {}, set()
    for number, points in models.items():
        model = FileClientModel(model_id=number, data={"ID": number, **points})
        for name, point in model.points.items():
            device.points[number, name] = at = base + len(content) // 2 + point.offset
            inner.update(range(at + 1, at + point.len))
        body = bytes(model.get_mb())[4:]
        content += struct.pack(">2H", number, len(body) // 2) + body
    content += b"\xff\xff\0\0"
    device.holding.update(enumerate(struct.unpack(f">{len(content) // 2}H", content), base))
    device.inner = inner
    return {"ppc": device.section | {"sunspec": True}}


class SunSpecDevice(FakeDevice):
    """A battery that follows `WSet`, with a `timer` that behaves in one of four ways.

    It "works", is "ignored", "holds zero" while it counts, or is "not renewed" by a repeat.
    """

    def __init__(self, timer):
        super().__init__()
        self.timer, self._until_s = timer, 0
        self.sections = {"modbus": lay_out(self, IN_WATTS)}

    def answer(self, body):
        setpoint = self.points[704, "WSet"]
        before, reply, now_s = self.get(setpoint, "i"), super().answer(body), time.monotonic()
        timer_s = self.get(self.points[704, "WSetRvrtTms"], "I")
        renews = self.timer != "not renewed" or self.get(setpoint, "i") != before
        if self.requests[-1][:2] == (16, setpoint) and renews:
            self._until_s = now_s + timer_s
        counts = now_s < self._until_s
        follows = not timer_s or {"ignored": True, "holds zero": False}.get(self.timer, counts)
        self.put(self.points[701, "W"], "h", follows * self.get(setpoint, "i") // 10)
        return reply


def register(address, kind="uint16", **keys):
    return {"device": "ppc", "address": address, "type": kind, **keys}


def plant_sections(device):
    """A gale and a quarter-full battery that follows at once, which calls for full charging."""
    device.put(10, "f", 100_000)
    device.put(20, "H", 250)
    return {
        "modbus": {"ppc": device.section},
        "signals": {
            "wind_mw": register(10, "float32", unit="kW"),
            "energy_mwh": register(20, scale=0.1, unit="%", of_mwh=40),
            "battery_mw": register(200, "int32", unit="kW"),
        },
        "outputs": {"battery_mw": register(200, "int32", unit="kW"), "heartbeat": register(210)},
    }
