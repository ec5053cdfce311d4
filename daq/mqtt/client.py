"""Connects to a broker through aiomqtt, and tells a refusal from an outage.

aiomqtt connects, subscribes and keeps the connection alive. Messages go round it, because its own
paths cost several times the CPU (docs/performance.md has the figures). That takes two private
names: aiomqtt's `_client`, and paho's `_packet_queue` for the rest of a packet that the socket did
not take whole. So pyproject.toml allows no version of either that is later than the one tested.
"""

import asyncio
import socket
import ssl
import uuid
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import lru_cache
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTT_ERR_SUCCESS, PUBLISH, MQTTMessage, MQTTMessageInfo
from paho.mqtt.client import Client as PahoClient
from paho.mqtt.enums import MQTTErrorCode

from daq.config.broker import MqttSettings
from daq.topics import topic_of
from drivers.errors import InputError
from drivers.records import Status

KEEPALIVE_S = 5
_GRACE_S = 0.5
_SUBSCRIPTION_REFUSED = 0x80
_REFUSED = (4, 5, 134, 135)  # a bad name or password, or not authorised; MQTT 3 and 5
_STRICT = (
    "From version 3.13, Python holds certificates to RFC 5280. Make the authority's again with "
    "`-addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign`, and sign "
    "the broker's with it, with `authorityKeyIdentifier=keyid`."
)
_DATES = "Check this PC's date, and renew the certificate if that is right."
_CERTIFICATE_REMEDIES = {  # by words of OpenSSL's reason
    "key usage": _STRICT,
    "key identifier": _STRICT,
    "basic constraints": _STRICT,
    "expired": _DATES,
    "not yet valid": _DATES,
    "mismatch": "In the url under [mqtt], use a host name or address that the certificate lists.",
}


class Clients:
    """Reads the secrets and certificates once, so that a mistake in them shows at the start."""

    def __init__(self, broker: MqttSettings, will: Status | None) -> None:
        self._broker, self._password, self._tls = broker, broker.password(), _tls_context(broker)
        self._will = (
            aiomqtt.Will(topic_of(will), will.to_bytes(), qos=1, retain=True) if will else None
        )

    @asynccontextmanager
    async def connected(
        self, take: Callable[[MQTTMessage], None], after_reading: Callable[[], None]
    ) -> AsyncIterator["Wire"]:
        """Messages go straight to `take`, since aiomqtt's iterator makes a task for each.

        paho writes nothing from within `take`, but does in `after_reading`.
        """
        client = self._new()
        paho = client._client  # noqa: SLF001
        paho.on_message = lambda _client, _data, message: take(message)
        paho.disable_logger()
        _write_while_open(paho)

        def read(max_packets: int = 1) -> MQTTErrorCode:
            code = PahoClient.loop_read(paho, max_packets)
            after_reading()
            return code

        paho.loop_read = read  # type: ignore[method-assign]
        async with AsyncExitStack() as stack:
            stack.callback(_hang_up, paho)
            connecting = asyncio.create_task(stack.enter_async_context(client))
            try:
                await asyncio.shield(connecting)
            except asyncio.CancelledError:  # aiomqtt cannot be stopped cleanly half-way
                with suppress(aiomqtt.MqttError, TimeoutError):
                    async with asyncio.timeout(_GRACE_S):
                        await connecting
                raise
            yield Wire(client)

    def _new(self) -> aiomqtt.Client:
        return aiomqtt.Client(
            self._broker.parts.hostname or "",
            self._broker.port,
            username=self._broker.user,
            password=self._password,
            identifier=f"trackdaq-{uuid.uuid4().hex[:12]}",
            will=self._will,
            timeout=KEEPALIVE_S,
            keepalive=KEEPALIVE_S,
            tls_context=self._tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def refusal(self, error: BaseException) -> InputError | None:
        """The reason, if trying again with the same settings is no use."""
        broker, text = self._broker, str(error)
        if isinstance(error, MqttConnectError) and error.rc in _REFUSED:
            who = f"the user {broker.user!r}" if broker.user else "a client without credentials"
            remedy = "Check username, the password and cert_file under [mqtt]."
            return InputError(
                broker.address, f"refused {who}: wrong credentials, or not authorised", remedy
            )
        if "CERTIFICATE_VERIFY_FAILED" in text:
            detail = text.partition("failed: ")[2].partition(" (_ssl")[0].rstrip(".")
            remedy = next(
                (text for words, text in _CERTIFICATE_REMEDIES.items() if words in detail.lower()),
                "Name its authority as ca_file under [mqtt].",
            )
            return InputError(broker.address, f"its certificate is not trusted ({detail})", remedy)
        return None

    def hint(self, error: BaseException) -> str:
        text = str(error)
        if (
            self._tls and "timed out" in text.lower()
        ):  # TLS 1.3 turns a client away after the handshake
            return f"{text}; it may want a client certificate that it trusts, as cert_file"
        return text


class Wire:
    """One open connection. It writes to the socket at once, not on a later turn of the loop."""

    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client
        self._paho = client._client  # noqa: SLF001

    async def subscribe(self, topics: Sequence[str], qos: int) -> list[str]:
        """Returns the topics that the broker refuses."""
        if not topics:
            return []
        codes = await self._client.subscribe([(name, qos) for name in topics])
        return [
            name
            for name, code in zip(topics, codes, strict=False)
            if getattr(code, "value", code) == _SUBSCRIPTION_REFUSED
        ]

    async def until_broken(self) -> None:
        await anext(self._client.messages)  # none comes this way, but it raises at the end

    def write(self, topic: str, payload: bytes, qos: int, retain: bool) -> Callable[[], bool]:
        """Returns a test of whether the message has gone: written, or at QoS 1 acknowledged."""
        if qos:
            return self._publish(topic, payload, qos, retain)
        return self._write_unacknowledged(_packet(topic, payload, retain))

    def _publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> Callable[[], bool]:
        paho = self._paho
        behind, register = paho.want_write(), paho.on_socket_register_write
        if not behind:
            paho.on_socket_register_write = None
        try:
            info = paho.publish(topic, payload, qos, retain)
        finally:
            paho.on_socket_register_write = register
        if register and not behind and paho.want_write() and (connection := paho.socket()):
            register(paho, None, connection)  # the event loop writes the rest
        return lambda: info.rc == MQTT_ERR_SUCCESS and info.is_published()

    def _write_unacknowledged(self, packet: bytes) -> Callable[[], bool]:
        """Writes a packet of our own making, for a third of the CPU time that paho takes."""
        paho = self._paho
        if not paho.want_write() and (connection := paho.socket()):
            try:
                written = connection.send(packet)
            except OSError:  # paho meets it again, and deals with it
                written = 0
            packet = packet[written:]
            if not packet:
                return lambda: True
        info = MQTTMessageInfo(0)
        paho._packet_queue(PUBLISH, packet, 0, 0, info)  # noqa: SLF001
        return info.is_published

    def when_gone(self, call: Callable[[], None] | None) -> None:
        """Set it only while it is needed: paho makes costly arguments for each call."""
        self._paho.on_publish = (lambda *_: call()) if call else None


def _packet(topic: str, payload: bytes, retain: bool) -> bytes:
    """PUBLISH at QoS 0 in MQTT 3.1.1."""
    return _head(topic, len(payload), retain) + payload


@lru_cache(maxsize=1024)
def _head(topic: str, payload_bytes: int, retain: bool) -> bytes:
    """The length goes seven bits to a byte, the lowest first."""
    name, header = topic.encode(), [PUBLISH | retain]
    length = 2 + len(name) + payload_bytes
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes((*header, length, *divmod(len(name), 256))) + name


def _write_while_open(paho: PahoClient) -> None:
    """aiomqtt starts to watch for room to write a turn later, when the socket may have closed."""
    loop = asyncio.get_running_loop()

    def watch(connection: Any) -> None:
        still_open = paho.socket() is connection
        if still_open and paho.want_write():
            loop.add_writer(connection.fileno(), paho.loop_write)

    def register(_client: PahoClient, _data: object, connection: Any) -> None:
        loop.call_soon_threadsafe(watch, connection)  # the thread that connects calls this too

    paho.on_socket_register_write = register


def _hang_up(paho: PahoClient) -> None:
    """aiomqtt leaves the socket open if the broker answers late, or not at all."""

    def too_late(_client: PahoClient, _data: object, connection: Any) -> None:
        connection.close()
        raise ConnectionAbortedError

    paho.on_socket_open = too_late  # the thread that connects cannot be cancelled
    if paho.socket():
        paho.on_disconnect = None  # which would now raise
        paho.on_socket_register_write = None  # so it is written, and closed, at once
        paho.disconnect()


class _TlsSocket(ssl.SSLSocket):
    """paho leaves the socket open when a handshake fails."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(broker: MqttSettings) -> ssl.SSLContext | None:
    if broker.parts.scheme != "mqtts":
        return None
    loading = broker.ca_file
    try:
        context = ssl.create_default_context(cafile=loading)
        context.sslsocket_class = _TlsSocket
        if loading := broker.cert_file:
            context.load_cert_chain(loading, broker.key_file, password="")
    except OSError as error:
        remedy = "Certificates and keys must be readable, in PEM form, and without a passphrase."
        raise InputError(
            loading or broker.address, f"cannot be loaded ({error})", remedy
        ) from error
    return context
