"""Who may ask the web server: the Host and Origin checks and the token; and the headers that confine its pages."""

import hmac
import ipaddress
import logging
import re

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from inertia.live.settings import Server

log = logging.getLogger("inertia.live")
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",  # a cached value would pass for a fresh one
}
READING_METHODS = ("GET", "HEAD")
MAX_BODY_BYTES = 16_384
COOKIE_LIFE_S = 400 * 86_400  # the most that browsers allow; a wall display must outlast a restart
HOST_HEADER = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::\d*)?", re.ASCII)


class Guard:
    """Wraps an application, so that no route can be left unguarded."""

    def __init__(self, app: ASGIApp, server: Server) -> None:
        self._app, self._token = app, server.token
        self._hosts = {_canonical(name) for name in ("localhost", server.host, *server.allowed_hosts)}
        self._listens_everywhere = _canonical(server.host) in ("0.0.0.0", "::")
        # A browser sends a host's cookies to all its ports. So the cookie is not the token itself, and monitors with
        # different tokens use different names.
        key = (server.token or "").encode()
        self._cookie_name = f"inertia-{hmac.digest(key, b'name', 'sha256').hex()[:8]}"
        self._cookie = hmac.digest(key, b"value", "sha256").hex()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_confined(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        answer = None
        if scope["type"] == "http":
            answer = self._intercept(request := Request(scope))
            if request.method not in READING_METHODS and (answer := answer or _refuse_change(request)):
                caller = request.client and request.client.host
                log.warning(
                    "Refused %s %.100r from %r with %d.", request.method, scope["path"], caller, answer.status_code
                )
        await (answer or self._app)(scope, receive, send_confined)

    def _intercept(self, request: Request) -> Response | None:
        """The answer to a request that must not reach the application."""
        if not self._is_ours(request.headers.get("host", "")):
            return JSONResponse({"detail": "Unknown host name. If it is right, add it to server.allowed_hosts."}, 400)
        path = request.scope["path"]
        if not self._token or path == "/health":
            return None
        if path == "/" and "token" in request.query_params:
            as_pasted = request.scope["query_string"].decode("latin-1").removeprefix("token=")  # keeps "+" and "&"
            if _same(request.query_params["token"], self._token) or _same(as_pasted, self._token):
                welcome, secure = RedirectResponse("./", 303), request.scope["scheme"] == "https"
                welcome.set_cookie(
                    self._cookie_name, self._cookie, COOKIE_LIFE_S, secure=secure, httponly=True, samesite="strict"
                )
                return welcome
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(offered.strip(), self._token):
            return None
        if _same(request.cookies.get(self._cookie_name, ""), self._cookie):
            return None
        detail = "The token is missing or wrong. Open /?token=TOKEN once, or send Authorization: Bearer TOKEN."
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})

    def _is_ours(self, header: str) -> bool:
        """Another site's page can point its own name at us, but never a bare address; so only names need listing."""
        if not (match := HOST_HEADER.fullmatch(header)):
            return False
        host = _canonical(match[1] or match[2])
        try:
            return host in self._hosts or ipaddress.ip_address(host).is_loopback or self._listens_everywhere
        except ValueError:
            return False


def _refuse_change(request: Request) -> Response | None:
    """Refuse another site's page, and a body too large to hold. A page on another port of this host gets our cookie.

    Browsers say where a request is from in Sec-Fetch-Site, which no proxy confuses; over plain HTTP to another machine
    they send only Origin. Programs send neither.
    """
    headers = request.headers
    if "sec-fetch-site" in headers:
        foreign = headers["sec-fetch-site"] != "same-origin"
    else:
        foreign = "origin" in headers and headers["origin"].partition("://")[2].lower() != headers["host"].lower()
    if foreign:
        return JSONResponse({"detail": "A page from another origin may change nothing here."}, 403)
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return JSONResponse({"detail": "Send JSON, with Content-Type: application/json."}, 415)
    if not (length := headers.get("content-length", "")).isdecimal() or int(length) > MAX_BODY_BYTES:
        return JSONResponse({"detail": f"Send a Content-Length, of at most {MAX_BODY_BYTES} bytes."}, 413)
    return None


def _canonical(host: str) -> str:
    try:
        return str(ipaddress.ip_address(host))
    except ValueError:
        return host.lower().removesuffix(".")


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())
