"""Middleware that keeps other web sites from using the pad's server."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_REQUEST = 500_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class Guard:
    """ASGI middleware that admits only requests from the pad's own page.

    It also adds security headers to every response. `host` is the address that the server listens
    on.
    """

    def __init__(self, app: ASGIApp, host: str) -> None:
        self.app, self.host = app, host.lower()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        app = self.app if refusal is None else JSONResponse({"error": refusal[1]}, refusal[0])
        await app(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        """Return the HTTP status and message that refuse a request, or None to allow it."""
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not self._is_ours(host):
            return 403, "this is not the pad's address"
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "requests from other sites are refused"
        kind = headers.get("content-type", "").partition(";")[0].strip()
        return (
            (415, "send JSON") if scope["method"] == "POST" and kind != "application/json" else None
        )

    def _is_ours(self, host: str) -> bool:
        """Return whether the Host header `host` names this server.

        Other domain names are refused, because an attacker can point one at this machine (DNS
        rebinding).
        """
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", self.host):
                return True
            return ipaddress.ip_address(name).is_loopback or self.host in ("0.0.0.0", "::")
        return False
