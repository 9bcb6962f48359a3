"""uvicorn, made impatient: a client can neither hold a connection for ever nor delay a stop."""

import asyncio
import socket
import time
from typing import cast

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 64


class HttpConnection(H11Protocol):
    """One too many drops the longest silent, so idle clients lock nobody out and hoard no files."""

    heard_s = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if len(self.connections) >= MOST_CONNECTIONS:
            stalest = min(
                cast(set[HttpConnection], self.connections), key=lambda each: each.heard_s
            )
            self.connections.discard(stalest)
            stalest.transport.abort()
        self.heard_s = time.monotonic()
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self.heard_s = time.monotonic()
        super().data_received(data)


class Server(uvicorn.Server):
    """Hangs up on its clients when it stops."""

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for connection in cast(set[HttpConnection], self.server_state.connections.copy()):
            connection.transport.abort()
        await super().shutdown(sockets)
