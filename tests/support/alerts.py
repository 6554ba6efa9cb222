import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ingest.alerts.store import list_alerts


def alerts_of(database, is_open=None):
    """(kind, whether it is open), oldest first."""
    with database.read() as connection:
        return [
            (alert.kind, alert.closed_ms is None)
            for alert in reversed(list_alerts(connection, None, is_open))
        ]


@pytest.fixture
def webhook():
    """A loopback server for apprise's json:// to post to."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200:
                server.messages.append((message["title"], message["message"]))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.messages = 200, []
        server.url = f"json://user:hunter2@127.0.0.1:{server.server_port}/secret-path"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()
