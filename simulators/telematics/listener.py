"""An HTTP/1.1 listener on loopback that starts and stops at once."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from urllib.parse import parse_qsl

from simulators.telematics.exchange import Reply, Request

HOST = "127.0.0.1"
MAX_FORM_BYTES = 65_536


class Listener(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, port: int, clock: Callable[[], datetime], answer: Callable[[Request], Reply]) -> None:
        super().__init__((HOST, port), _Handler)
        self.clock, self.answer = clock, answer
        self.origin = f"http://{HOST}:{self.server_address[1]}"
        self.connections: set[socket.socket] = set()
        self.stopped = False
        self._thread = threading.Thread(target=self._accept, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.stopped = True
        socket.create_connection((HOST, self.server_address[1])).close()  # Wakes the thread, with no polling.
        self._thread.join()
        self.server_close()
        for connection in list(self.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self.stopped:
            self.handle_request()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Listener

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        try:
            if not self.server.stopped:
                with suppress(ConnectionError):
                    super().handle()
        finally:
            self.server.connections.discard(self.connection)

    def do_GET(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_FORM_BYTES:
            self.send_error(400, f"A body may have at most {MAX_FORM_BYTES} bytes")
            return
        form = dict(parse_qsl(self.rfile.read(int(length)).decode(errors="replace")))
        headers = {name.lower(): value for name, value in self.headers.items()}
        request = Request(self.server.clock(), self.command, self.path, headers, form)
        reply = self.server.answer(request)
        self.send_response_only(reply.status)
        self.send_header("Date", self.date_time_string(request.time.timestamp()))
        for name, value in reply.headers.items():
            self.send_header(name, value)
        if reply.status != 204:
            self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body[: len(reply.body) // 2] if reply.breaks_off else reply.body)
        self.close_connection |= reply.breaks_off

    def do_POST(self) -> None:
        self.do_GET()

    def log_message(self, *_: object) -> None:
        pass
