"""People at the dashboard: signed in, each opening one page after another, with the fleet page left open."""

import json
import random
import re
import secrets
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from http.client import HTTPException, HTTPResponse
from itertools import cycle, islice
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from cleanhours.core.errors import UserError

PAGES = {"fleet page": "/", "machine page": "/machine?machine={machine}", "report API": "/api/v1/report"}
STREAM = "event stream"  # Its time is that from one event to the next.
PAGE_TIMEOUT_S = 60
REOPEN_STREAM_S = 1


class Browser:
    def __init__(self, welcome_link: str) -> None:
        """Becomes the server's first admin."""
        parts = urlsplit(welcome_link)
        self._url = f"{parts.scheme}://{parts.netloc}"
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor())
        password = secrets.token_urlsafe(24)
        form = {"code": parse_qs(parts.query)["code"][0], "name": "reader", "password": password}
        try:
            with self._opener.open(welcome_link, timeout=PAGE_TIMEOUT_S) as page:
                token = re.findall(r'name="csrf" value="(\w+)"', page.read().decode())[0]
            body = urlencode(form | {"again": password, "csrf": token}).encode()
            self._opener.open(f"{self._url}/welcome", body, PAGE_TIMEOUT_S).close()
        except (OSError, HTTPException) as error:
            raise UserError(f"Cannot sign in to the throwaway server: {error}.") from error

    def open(self, path: str, timeout_s: float = PAGE_TIMEOUT_S) -> HTTPResponse:
        """Raises OSError or HTTPException."""
        answer: HTTPResponse = self._opener.open(self._url + path, timeout=timeout_s)
        if answer.url != self._url + path:  # The sign-in page comes with a 200 too.
            answer.close()
            raise HTTPException(f"it leads to {urlsplit(answer.url).path}")
        return answer

    def json(self, path: str, timeout_s: float) -> Any:
        with self.open(path, timeout_s) as answer:
            return json.load(answer)


@dataclass(frozen=True)
class Visit:
    page: str
    began_s: float
    took_s: float
    error: str | None = None


class Readers:
    """Reading from its creation until it is stopped."""

    def __init__(self, browser: Browser, machines: Sequence[str], count: int, pause_s: float) -> None:
        self.visits: list[Visit] = []
        self._browser = browser
        self._machines = machines
        self._pause_s = pause_s
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._read, args=(number, pause_s * number / count), daemon=True)
            for number in range(count)
        ]
        for thread in self._threads:
            thread.start()
        if count:
            threading.Thread(target=self._listen, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def finish(self) -> list[Visit]:
        """Waits for the pages under way, which may be the slowest."""
        self.stop()
        for thread in self._threads:
            thread.join()
        return list(self.visits)

    def _read(self, number: int, first_pause_s: float) -> None:
        chance, pause_s = random.Random(number), first_pause_s
        for page, path in islice(cycle(PAGES.items()), number, None):
            if self._stopping.wait(pause_s):
                return
            began_s, problem, pause_s = time.monotonic(), None, self._pause_s
            try:
                with self._browser.open(path.format(machine=chance.choice(self._machines))) as answer:
                    answer.read()
            except (OSError, HTTPException) as error:
                problem = str(error)
            self.visits.append(Visit(page, began_s, time.monotonic() - began_s, problem))

    def _listen(self) -> None:
        while not self._stopping.is_set():
            last_s, problem = time.monotonic(), "the server ended it"
            try:
                with self._browser.open("/events/fleet") as stream:
                    for _ in (line for line in stream if line.startswith(b"data:")):
                        now_s = time.monotonic()
                        self.visits.append(Visit(STREAM, last_s, now_s - last_s))
                        last_s = now_s
                        if self._stopping.is_set():
                            return
            except (OSError, HTTPException) as error:
                problem = str(error)
            self.visits.append(Visit(STREAM, last_s, time.monotonic() - last_s, problem))
            self._stopping.wait(REOPEN_STREAM_S)
