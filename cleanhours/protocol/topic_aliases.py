"""MQTT 5 topic aliases (3.3.2.3.4), which spare a metered SIM the topic in every message."""

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


class TopicAliases:
    """Of one connection. Messages must leave in the order in which they were passed through `shorten`."""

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
