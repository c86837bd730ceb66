"""A webhook receiver on loopback, which checks each request with the specification's library."""

import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    time: float

    @property
    def id(self):
        return self.headers["webhook-id"]

    def verify(self, secret):
        Webhook(secret).verify(self.body, self.headers, json_parse=False)


class Receiver:
    """`answer` gives a request's status, or that and headers, or None if it has replied itself."""

    def __init__(self, tls=None):
        self.requests, self.accepted = [], []
        self.answer = lambda request, handler: 204
        self.closing = threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self):
                size = int(self.headers["content-length"])
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Request(self.path, headers, self.rfile.read(size), time.monotonic())
                if len(request.body) < size:
                    return
                receiver.requests.append(request)
                if (answer := receiver.answer(request, self)) is None:
                    self.close_connection = True
                    return
                status, extra = answer if isinstance(answer, tuple) else (answer, {})
                if status < 300:
                    receiver.accepted.append(request)
                self.send_response(status)
                for name, value in {"Content-Length": "0", **extra}.items():
                    self.send_header(name, value)
                self.end_headers()

            def handle(self):
                with suppress(OSError):
                    super().handle()

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 1024

        self._server = Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.host = f"127.0.0.1:{self.port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def bodies(self, path=None):
        return [each.body for each in self.accepted if path in (None, each.path)]
