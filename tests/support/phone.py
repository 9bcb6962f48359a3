"""A service on loopback that takes Apprise's JSON messages, and pings."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-t0ken"


class Phone:
    """It answers with `status`, or hangs while that is None. `messages` are those that it took."""

    def __init__(self, status=200):
        self.status, self.messages, self.calls = status, [], 0
        self.closed = threading.Event()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.phone = self
        place = f"127.0.0.1:{self._server.server_port}/{SECRET}"
        self.address, self.url = f"json://{place}", f"http://{place}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def subjects(self):
        return [message["title"].partition(": ")[2] for message in self.messages]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        phone, body = self.server.phone, self.rfile.read(int(self.headers["Content-Length"] or 0))
        status = phone.status
        if status == 200 and body:
            phone.messages.append(json.loads(body))
        phone.calls += 1
        if status is None:
            phone.closed.wait()
            return
        self.send_response(status)
        self.end_headers()
        self.wfile.write(self.path.encode())  # as services do, it quotes the token

    do_GET = do_POST

    def log_message(self, *_):
        pass
