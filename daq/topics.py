"""Topics, in MQTT and in recordings alike."""

from functools import lru_cache

from drivers.records import Message

ROOT = "trackdaq"


@lru_cache(maxsize=1024)
def topic(station: str, source: str, kind: str) -> str:
    return f"{ROOT}/{station}/{source}/{kind}"


def topic_of(message: Message) -> str:
    return topic(message.station, message.source, message.kind)


def kind_of(name: str) -> str:
    return name.rpartition("/")[2]
