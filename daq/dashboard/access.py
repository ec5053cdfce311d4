"""Who may see the page, and what the page may do."""

import base64
import hmac
import os
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq.config.broker import is_loopback
from daq.dashboard.address import PASSWORD

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Guard:
    """With a password, every request needs it. Without one, it must be addressed to loopback."""

    def __init__(self, application: ASGIApp, password: str | None) -> None:
        self._application, self._password = application, password

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(Headers(scope=scope)) or self._application)(scope, receive, marked)

    def _refusal(self, headers: Headers) -> Response | None:
        with suppress(ValueError):
            if self._password:
                scheme, _, encoded = headers.get("authorization", "").partition(" ")
                given = base64.b64decode(encoded).partition(b":")[2]
                right = hmac.compare_digest(given, os.fsencode(self._password))
                if right and scheme.lower() == "basic":
                    return None
            # A web site could point its own name at 127.0.0.1, and so read the page.
            elif is_loopback(urlsplit(f"//{headers.get('host', '')}").hostname or ""):
                return None
        if self._password:
            challenge = {"WWW-Authenticate": 'Basic realm="trackdaq", charset="UTF-8"'}
            return PlainTextResponse("Give the password, with any user name.", 401, challenge)
        return PlainTextResponse(f"Open it as localhost, or set {PASSWORD}.", 403)


def is_from_the_page(headers: Headers) -> bool:
    """A browser adds the password to another site's request too, but says where it comes from.

    The scheme is not compared, since a proxy with TLS may stand in front.
    """
    origin, site = headers.get("origin", ""), headers.get("sec-fetch-site")
    same_host = origin.partition("://")[2].lower() == headers.get("host", "?").lower()
    is_json = headers.get("content-type", "").partition(";")[0].strip() == "application/json"
    return is_json and (site == "same-origin" if site else same_host)
