"""Keep the page to the person who started it."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_HEADERS = {
    # The browser itself then refuses anything from elsewhere, and any script inside the page. Plotly sets styles.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Lets a request through only if its path begins with the secret and it comes from the page itself.

    The secret is in the path and not in a cookie, which a browser would send to every other port of this machine.
    Checking `Host` stops a web site that has pointed its own name at the loopback interface.
    """

    def __init__(self, app: ASGIApp, secret: str, port: int) -> None:
        self._app, self._secret = app, secret
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        why = None if scope["type"] == "lifespan" else self._why_not(Headers(scope=scope), scope["path"])
        await (PlainTextResponse(why, 403) if why else self._app)(scope, receive, send_guarded)

    def _why_not(self, headers: Headers, path: str) -> str | None:
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return "dynq answers only its own page, on this computer."
        offered = path.removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(offered.encode(errors="replace"), self._secret.encode()):
            return "Open the whole address that dynq app printed. It changes each time that dynq starts."
        return None
