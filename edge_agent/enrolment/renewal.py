"""Keeps the gateway's certificate fresh, on a thread of its own so that metering never waits."""

import logging
import threading
from pathlib import Path

from cryptography import x509

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import write_whole
from cleanhours.protocol.enrolment import RENEW_PATH
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.mqtt_link import MqttLink
from cleanhours.protocol.tls_identity import TlsIdentity
from edge_agent.canbus.clock import Clock
from edge_agent.config import ServerConfig
from edge_agent.enrolment.exchange import RenewalExchange
from edge_agent.enrolment.transport import RefusedError, post

CHECK_S = 2.0
FIRST_RETRY_S = 15.0
LONGEST_RETRY_S = 15 * 60.0
REST_S = 6 * 3600.0  # After the server has answered: a broker that is down must not cost a SIM's data.

log = logging.getLogger(__name__)


def is_due(certificate: x509.Certificate | None, true_time_s: float | None, is_shut_out: bool) -> bool:
    """The system clock has no say. Without true time, the only sign of expiry is a broker that refuses."""
    if certificate is None or is_shut_out:
        return True
    start_s, end_s = certificate.not_valid_before_utc.timestamp(), certificate.not_valid_after_utc.timestamp()
    return true_time_s is not None and true_time_s > start_s + (end_s - start_s) / 3


def renew(server: ServerConfig, key: PrivateKey, identity_file: Path) -> None:
    """A new TLS key and its certificate take the old pair's place in one step. Raises UserError."""
    if server.url is None:
        raise RefusedError("Set server.url to the address of the server's pages.")
    exchange = RenewalExchange(server.gateway, key, server.key)
    _, identity = exchange.accept(post(server.url, RENEW_PATH, exchange.request))
    if identity is None:
        raise RefusedError("The server's broker no longer uses TLS. Enrol again.")
    write_whole(identity_file, identity.to_pem())


class Renewer:
    def __init__(
        self, server: ServerConfig, key: PrivateKey, identity_file: Path, link: MqttLink, clock: Clock
    ) -> None:
        self.problem: str | None = None
        self._server, self._key, self._identity_file = server, key, identity_file
        self._link, self._clock = link, clock
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="renewal", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Does not wait for a request under way."""
        self._stopping.set()

    def _work(self) -> None:
        wait_s, retry_s = 0.0, FIRST_RETRY_S
        while not self._stopping.wait(wait_s):
            try:
                wait_s = REST_S if self._renew_if_due() else CHECK_S
                self.problem, retry_s = None, FIRST_RETRY_S
            except UserError as error:
                problem = f"The certificate could not be renewed. {error}"
                if problem != self.problem:
                    log.warning("%s", problem)
                self.problem = problem
                wait_s = REST_S if isinstance(error, RefusedError) else retry_s
                retry_s = min(retry_s * 2, LONGEST_RETRY_S)

    def _renew_if_due(self) -> bool:
        with file_errors(f"read {self._identity_file}"):
            certificate = read_certificate(self._identity_file)
        anchor_ms, now_s = self._clock.anchor_ms, self._clock.now_s()
        true_time_s = None if anchor_ms is None or now_s is None else anchor_ms / 1000 + now_s
        is_shut_out = self._link.problem is not None and not self._link.up.is_set()
        if not is_due(certificate, true_time_s, is_shut_out):
            return False
        renew(self._server, self._key, self._identity_file)
        log.info("The certificate has been renewed.")
        return True


def read_certificate(identity_file: Path) -> x509.Certificate | None:
    identity = TlsIdentity.read(identity_file)
    return None if identity is None else identity.certificate
