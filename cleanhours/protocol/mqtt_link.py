"""An MQTT connection that keeps coming back. The agent and ingest both use it.

Each attempt has a new paho client and a clean session, so nothing queues up in paho or in the
broker: what is not answered by a receipt is sent again from the outbox.
"""

import logging
import random
import socket
import threading
from collections.abc import Callable
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from cleanhours.core.ids import random_id
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.tls_identity import client_context

FIRST_RETRY_S = 0.5
HANDSHAKE_TIMEOUT_S = 30

log = logging.getLogger(__name__)


class TopicAliases:
    """One connection's topic aliases (MQTT 5, 3.3.2.3.4), which spare a metered SIM each message's topic.

    Messages must leave in the order in which they were passed through `shorten`.
    """

    def __init__(self, broker_allows: int = 0) -> None:
        self._broker_allows = broker_allows
        self._of_topic: dict[str, Properties] = {}

    def shorten(self, topic: str) -> tuple[str, Properties | None]:
        """The topic and properties to publish with."""
        if topic in self._of_topic:
            return "", self._of_topic[topic]
        if len(self._of_topic) >= self._broker_allows:
            return topic, None
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        properties.TopicAlias = len(self._of_topic) + 1
        self._of_topic[topic] = properties
        return topic, properties


class MqttLink:
    def __init__(
        self,
        broker: BrokerAddress,
        subscription: str,
        on_message: Callable[[str, bytes], None],
        *,
        remedy: str | None,
        optional_subscription: str | None = None,
        on_connect: Callable[[], None] = lambda: None,
        keepalive_s: int = 60,
        longest_retry_s: float = 60,
        share_group: str | None = None,
        subscription_qos: int = 1,
    ) -> None:
        """With no `remedy`, losing the broker is not logged: another link to it says so.

        Links of one `share_group` divide the subscription's messages. Where the broker cannot do that,
        each gets them all.
        """
        self.broker = broker
        self.up = threading.Event()  # Connected and subscribed.
        self.problem: str | None = None
        self._subscription = subscription
        self._optional_subscription = optional_subscription  # The link is up even if this one is refused.
        self._share_group = share_group
        self.is_shared = False  # The broker divides the messages among the group.
        self._subscription_qos = subscription_qos
        self._on_message = on_message
        self._on_connect = on_connect
        self._remedy = remedy
        self._keepalive_s = keepalive_s
        self._longest_retry_s = longest_retry_s
        self._client: mqtt.Client | None = None
        self._aliases = TopicAliases()
        self._aliases_lock = threading.Lock()
        self._stopping = threading.Event()
        self._ended = threading.Event()
        self._answered = False
        self._failure = ""
        self._thread = threading.Thread(target=self._stay_connected, name="mqtt-link", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._ended.set()
        self._thread.join(timeout=3)  # A connect() to a dead host cannot be interrupted.

    def publish(self, topic: str, payload: bytes) -> None:
        """Best effort: only a receipt proves delivery."""
        client = self._client
        if client is not None and self.up.is_set():
            client.publish(topic, payload, qos=1)

    def publish_unacknowledged(self, topic: str, payload: bytes) -> None:
        """At QoS 0 and under an alias: fewer bytes, but a refusal by the broker goes unseen."""
        # Not for QoS 1: paho may hold such a message back, and a later one would use an unknown alias.
        with self._aliases_lock:
            if self._client is not None and self.up.is_set():
                name, properties = self._aliases.shorten(topic)
                self._client.publish(name, payload, properties=properties)

    def _stay_connected(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            try:
                # MQTT 5 says why a publish is refused. The embedded broker speaks only 3.1.1.
                was_up = self._converse(MQTTProtocolVersion.MQTTv5)
                if not self._answered and not self._stopping.is_set():
                    was_up = self._converse(MQTTProtocolVersion.MQTTv311)
            except OSError as error:
                was_up, self._failure = False, str(error.strerror or error)
            if self._stopping.is_set():
                return
            self._report(f"Cannot reach the broker {self.broker}: {self._failure}.")
            retry_s = FIRST_RETRY_S if was_up else min(retry_s * 2, self._longest_retry_s)
            self._stopping.wait(retry_s * random.uniform(0.5, 1))  # A fleet must not return all at once.

    def _converse(self, protocol: MQTTProtocolVersion) -> bool:
        """One connection, to its end. Returns whether it came up."""
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2, f"ch-{random_id()}", protocol=protocol, reconnect_on_failure=False
        )
        if self.broker.username:
            client.username_pw_set(self.broker.username, self.broker.password)
        if self.broker.tls:  # Read at each attempt, so that a renewed certificate is used.
            client.tls_set_context(client_context(self.broker.identity_file))
        client.on_socket_open = _send_without_delay
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_publish = self._published
        client.on_disconnect = lambda *_: self._ended.set()
        client.on_message = lambda _client, _data, message: self._on_message(
            message.topic, bytes(message.payload)
        )
        self._answered, self._failure = False, "it does not answer as an MQTT broker"
        if self.broker.tls:  # In TLS 1.3 that refusal comes after the handshake, as a closed connection.
            self._failure = "it hung up, as it does when a certificate is expired or foreign"
        self._ended.clear()
        client.connect(self.broker.host, self.broker.port, self._keepalive_s)
        with self._aliases_lock:
            self._client = client
        client.loop_start()
        try:
            while (
                not self._stopping.is_set() and not self._ended.wait(HANDSHAKE_TIMEOUT_S) and self.up.is_set()
            ):
                pass
            return self.up.is_set()
        finally:
            self.up.clear()
            client.disconnect()
            client.loop_stop()

    def _connected(
        self, client: mqtt.Client, _data: Any, _flags: Any, reason: ReasonCode, offers: Any
    ) -> None:
        self._answered = reason != "Unsupported protocol version"
        if reason.is_failure:
            self._end(f"it refused the connection ({reason})")
            return
        self._aliases = TopicAliases(getattr(offers, "TopicAliasMaximum", 0))
        # A 3.1.1 broker would take "$share/..." for an ordinary topic, and deliver nothing.
        can_share = (
            client.protocol == MQTTProtocolVersion.MQTTv5
            and getattr(offers, "SharedSubscriptionAvailable", 1) != 0
        )
        self._subscribe(client, shared=can_share and self._share_group is not None)

    def _subscribe(self, client: mqtt.Client, shared: bool) -> None:
        self.is_shared = shared
        main = f"$share/{self._share_group}/{self._subscription}" if shared else self._subscription
        client.subscribe(
            [(name, self._subscription_qos) for name in (main, self._optional_subscription) if name]
        )

    def _subscribed(
        self, client: mqtt.Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        if reasons[0].is_failure and self.is_shared:
            self._subscribe(client, shared=False)
            return
        if reasons[0].is_failure:
            self._end(f"it refused the subscription to {self._subscription} ({reasons[0]})")
            return
        if self.problem and self._remedy:
            log.info("Connected to the broker %s.", self.broker)
        self.problem, self._failure = None, "the connection was lost"
        self._on_connect()  # First, so that it is done before anything is sent on this connection.
        self.up.set()

    def _published(self, _client: Any, _data: Any, _mid: int, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._report(f"The broker {self.broker} refused a message ({reason}).", "Check its access list.")

    def _end(self, failure: str) -> None:
        self._failure = failure
        self._ended.set()

    def _report(self, problem: str, remedy: str | None = None) -> None:
        if self.problem is None and (remedy := remedy or self._remedy):
            log.warning("%s %s", problem, remedy)
        self.problem = problem


def _send_without_delay(_client: mqtt.Client, _data: Any, connection: Any) -> None:
    # Nagle's algorithm would hold a fault's status until the record before it had been acknowledged.
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
