"""A proxy on loopback before one broker, for what only hosted services and bad networks do."""

import contextlib
import socket
import struct
import threading

PRODUCE, FETCH, METADATA, FIND_COORDINATOR = 0, 1, 3, 10


class Proxy(contextlib.ExitStack):
    """Each hook is given a request's key and a frame, and returns a frame, or None to close.

    `requests` lists the key and size of each request that was passed on.
    """

    def __init__(self, servers, *, on_request=None, on_response=None):
        super().__init__()
        self._port = int(servers.split(",")[0].rpartition(":")[2])
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._own_port = self._listener.getsockname()[1]
        self._on_request = on_request or (lambda _, frame: frame)
        self._on_response = on_response or (lambda _, frame: frame)
        self.servers = f"127.0.0.1:{self._own_port}"
        self.requests = []
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        with (
            contextlib.suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self._port)) as broker,
        ):
            while request := _receive(client):
                key = int.from_bytes(request[4:6])
                if not (request := self._on_request(key, request)):
                    return
                self.requests.append((key, len(request)))
                broker.sendall(request)
                response = _receive(broker)
                if key in {METADATA, FIND_COORDINATOR}:
                    response = response.replace(_address(self._port), _address(self._own_port))
                if not (response := response and self._on_response(key, response)):
                    return
                client.sendall(response)


def _address(port):
    return b"127.0.0.1" + struct.pack(">i", port)


def _receive(connection):
    size = connection.recv(4, socket.MSG_WAITALL)
    return size and size + connection.recv(int.from_bytes(size), socket.MSG_WAITALL)
