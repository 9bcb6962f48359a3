"""A Modbus TCP device that shares no code with Windkeel or pymodbus, and that can misbehave."""

import socket
import socketserver
import struct
import threading
from collections import defaultdict
from contextlib import suppress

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
    """`requests` has each function, address and count. `holes` are addresses that are illegal."""

    def __init__(self):
        self.port = free_port()
        self.holding, self.input = defaultdict(int), defaultdict(int)
        self.requests, self.links = [], []
        self.holes, self.read_only = set(), set()
        self.hangs, self.exception = False, None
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
        if code := self.exception or (2 if barred & set(span) else 0):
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
