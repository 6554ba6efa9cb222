"""The running server, and what a test can set and see of it."""

import shlex
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from simulators.telematics import sign_in
from simulators.telematics.api import TOKEN_PATH, MakerApi
from simulators.telematics.elements import shown_counters
from simulators.telematics.exchange import Reply, Request, refusal
from simulators.telematics.faults import Fault, Injection
from simulators.telematics.listener import Listener
from simulators.telematics.machines import Counters, Machine, seeded_machines
from simulators.telematics.makers import MAKERS, Auth, Maker

MAX_LOGGED_REQUESTS = 100_000

Clock = Callable[[], datetime]


class MakerServer:
    """A context manager. `now` is a time that stands until it is set, or a function that tells the time."""

    def __init__(
        self,
        maker: str | Maker = "iso",
        machines: Iterable[Machine] | None = None,
        *,
        now: datetime | Clock = lambda: datetime.now(UTC),
        port: int = 0,
        **quirks: Any,
    ) -> None:
        self.maker = replace(MAKERS[maker] if isinstance(maker, str) else maker, **quirks)
        self.machines = seeded_machines(5) if machines is None else list(machines)  # May be changed in place.
        self.requests: list[Request] = []
        self.foreign_requests: list[Request] = []  # Those that followed a link or redirect to the other port.
        auth = self.maker.auth
        self.user = sign_in.USER if auth in (Auth.BASIC, Auth.PASSWORD) else None
        self.client_id = sign_in.CLIENT_ID if auth in (Auth.CLIENT, Auth.REFRESH) else None
        self._now, self._port = now, port
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._listener = Listener(self._port, lambda: self.now, self._answer)
        self._foreign = Listener(0, lambda: self.now, self._answer_foreign)
        origin = self._listener.origin
        self._api = MakerApi(self.maker, self.machines, origin, self._foreign.origin)
        self.url = origin + self.maker.root + self._api.page_path(self.maker.first_page)
        self.token_url = origin + TOKEN_PATH if self.maker.auth in sign_in.GRANT_TYPES else None
        self._listener.start()
        self._foreign.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.stop()
        self._foreign.stop()

    @property
    def now(self) -> datetime:
        return (self._now() if callable(self._now) else self._now).astimezone(UTC)

    @now.setter
    def now(self, now: datetime) -> None:
        self._now = now

    def advance(self, **duration: float) -> None:
        """Set the clock later by a `timedelta`'s keywords."""
        self.now += timedelta(**duration)

    @property
    def secret(self) -> str:
        """The one that works now: a refresh token changes as it rotates."""
        return self._api.account.secret

    @secret.setter
    def secret(self, secret: str) -> None:
        self._api.account.secret = secret

    def revoke_access_tokens(self) -> None:
        """End them before the time that was promised."""
        self._api.account.access_tokens.clear()

    def inject(
        self, fault: Fault | str, page: int | None = None, *, times: int | None = None, history: bool = False
    ) -> None:
        self._api.injections.append(Injection(Fault(fault), page, times, history))

    def mend(self) -> None:
        self._api.injections = []

    def shown(self, machine: Machine) -> tuple[datetime, Counters]:
        """The time and counters that a fresh snapshot gives for the machine, in hours and litres."""
        at = machine.last_report(self.now)
        return at, shown_counters(self.maker, machine, self.machines.index(machine), at)

    def feed_arguments(self, name: str) -> list[str]:
        """The arguments of `cleanhours` that join this server. The secret goes in the environment."""
        arguments = ["feeds", "add", name, "--url", self.url, "--auth", str(self.maker.auth)]
        options = {"--user": self.user, "--client-id": self.client_id, "--token-url": self.token_url}
        return arguments + [word for flag, value in options.items() if value for word in (flag, value)]

    def feed_command(self, name: str, preset: str | None = None) -> str:
        """A loopback address tells no maker, so the command names the preset."""
        arguments = shlex.join(self.feed_arguments(name) + (["--maker", preset] if preset else []))
        return f"CLEANHOURS_FEED_SECRET={shlex.quote(self.secret)} cleanhours {arguments}"

    def _answer(self, request: Request) -> Reply:
        with self._lock:
            return _logged(self.requests, request, self._api.answer(request))

    def _answer_foreign(self, request: Request) -> Reply:
        return _logged(self.foreign_requests, request, refusal(404, "This is another host."))


def _logged(log: list[Request], request: Request, reply: Reply) -> Reply:
    request.status = reply.status
    log.append(request)
    del log[:-MAX_LOGGED_REQUESTS]
    return reply
