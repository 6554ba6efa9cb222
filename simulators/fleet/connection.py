"""A gateway's MQTT connection on a shared selector. It signs on and backs off as MqttLink does."""

import math
import random
import socket
import ssl
import time
from concurrent.futures import Executor, Future
from selectors import EVENT_READ, EVENT_WRITE, BaseSelector
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from cleanhours.core.ids import random_id
from cleanhours.protocol.mqtt_link import FIRST_RETRY_S, HANDSHAKE_TIMEOUT_S, TopicAliases
from cleanhours.protocol.topics import TopicKind, topic
from edge_agent.uplink.uplink import KEEPALIVE_S
from simulators.fleet.gateway import SimulatedGateway, Traffic
from simulators.services import LOOPBACK

LONGEST_RETRY_S = 60


class Connection:
    def __init__(
        self,
        gateway: SimulatedGateway,
        port: int,
        tls: ssl.SSLContext | None,
        selector: BaseSelector,
        traffic: Traffic,
    ) -> None:
        self.gateway = gateway
        self.is_up = False  # Connected and subscribed.
        self._port, self._tls = port, tls
        self._selector = selector
        self._traffic = traffic
        self._client: mqtt.Client | None = None
        self._aliases = TopicAliases()
        self._retry_s = FIRST_RETRY_S
        self._due_s = 0.0  # Of the next attempt, or of giving up on this one.

    @property
    def awaits_broker(self) -> bool:
        return self._client is not None and not self.is_up

    def wants_to_connect(self, now_s: float) -> bool:
        return self._client is None and now_s >= self._due_s

    def dial(self, dialers: Executor) -> Future[mqtt.Client]:
        """The TLS handshake blocks, so it is left to another thread. Hand the result to `take_up`."""
        self._due_s = math.inf
        return dialers.submit(self._dial)

    def take_up(self, dialled: Future[mqtt.Client]) -> None:
        try:
            client = dialled.result()
        except OSError:
            self._back_off()
            return
        self._client, self._due_s = client, time.monotonic() + HANDSHAKE_TIMEOUT_S
        client.on_socket_close = lambda _client, _data, own: self._forget(own)
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_message = self._message_came
        if own := client.socket():
            self._watch(own)
        self.send()

    def drop(self) -> None:
        """With no goodbye, as when the network goes."""
        if self._client and (own := self._client.socket()):
            self._forget(own)
            self._client.on_socket_close = None
            own.close()
        self._client, self.is_up, self._due_s = None, False, 0

    def serve(self, events: int) -> None:
        """The selector has found its socket ready."""
        if client := self._client:
            if events & EVENT_WRITE:
                client.loop_write()
            client.loop_read()
            # What TLS has already taken off the socket does not wake the selector again.
            while isinstance(own := client.socket(), ssl.SSLSocket) and own.pending():
                client.loop_read()
            self.send()

    def tick(self, now_s: float) -> None:
        """Once a second, as in the agent."""
        self.gateway.window.expire(now_s)
        if self._client and not self.is_up and now_s >= self._due_s:
            self._back_off()
        elif self._client:
            self._client.loop_misc()
            self.send()

    def send(self) -> None:
        if (client := self._client) is None:
            return
        if self.is_up and self.gateway.has_records:
            name = topic(self.gateway.name, TopicKind.RECORDS)
            for message, records in self.gateway.messages(time.monotonic()):
                if records == 1 and self.gateway.window.is_answering:
                    short_name, properties = self._aliases.shorten(name)
                    client.publish(short_name, message, properties=properties)
                else:
                    client.publish(name, message, qos=1)
        if own := client.socket():
            self._selector.modify(own, EVENT_READ | (EVENT_WRITE if client.want_write() else 0), self)
        else:
            self._back_off()

    def _dial(self) -> mqtt.Client:
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2, f"ch-{random_id()}", protocol=MQTTProtocolVersion.MQTTv5
        )
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect(LOOPBACK, self._port, KEEPALIVE_S)
        return client

    def _back_off(self) -> None:
        self._traffic.connections_lost += 1
        self._retry_s = FIRST_RETRY_S if self.is_up else min(self._retry_s * 2, LONGEST_RETRY_S)
        self.drop()
        self._due_s = time.monotonic() + self._retry_s * random.uniform(0.5, 1)

    def _watch(self, own: Any) -> None:
        own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._selector.register(own, EVENT_READ, self)

    def _forget(self, own: Any) -> None:
        self._selector.unregister(own)

    def _connected(
        self, client: mqtt.Client, _data: Any, _flags: Any, reason: ReasonCode, offers: Any
    ) -> None:
        if not reason.is_failure:
            self._aliases = TopicAliases(getattr(offers, "TopicAliasMaximum", 0))
            client.subscribe(
                [(topic(self.gateway.name, kind), 0) for kind in (TopicKind.RECEIPTS, TopicKind.WATCH)]
            )

    def _subscribed(self, _client: Any, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        self.gateway.window.reconnected()
        self.is_up = not reasons[0].is_failure

    def _message_came(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        if message.topic == topic(self.gateway.name, TopicKind.RECEIPTS):
            self.gateway.hear(bytes(message.payload), time.monotonic())
