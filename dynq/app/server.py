"""The server: the forms, their uploads, and a stream of progress that ends in a result."""

import asyncio
import contextlib
import importlib.util
import json
import secrets
import socket
import threading
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import BaseModel, ValidationError
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from dynq.app import rendering
from dynq.app.controls import Control, Form
from dynq.app.exchange import Question, Refusal, Reply
from dynq.app.forms import FORMS
from dynq.app.guard import LOOPBACK, Guard
from dynq.app.tabs import Tabs
from dynq.app.uploads import MOST_BYTES, TOO_LARGE, Uploads, read_within
from dynq.app.workers import Workers
from dynq.errors import InputError
from dynq.io import files

MOST_FORM_BYTES = 1_000_000


class Submission(BaseModel):
    """What the page sends. Every field is text, and that of a file control has the keys of its uploads."""

    tab: str
    fields: dict[str, str]
    edits: dict[str, dict[str, str]] = {}
    picks: dict[str, str] = {}
    download: str = ""


class Site:
    """The routes, and what they share. `first` is a file that the page opens with."""

    def __init__(self, first: files.Upload | None = None) -> None:
        self._uploads, self._tabs, self._workers = Uploads(), Tabs(), Workers()
        is_study = first is not None and first.name.lower().endswith(".toml")
        self._home, control = ("beds", "study") if is_study else ("staffing", "forecast")
        self._opening = {}
        if first:
            key = self._uploads.add(first.name, first.content)
            self._opening = {control: [{"key": key, "name": self._uploads.get(key).name}]}

    def app(self, secret: str) -> Starlette:
        routes = [
            Route("/", lambda _: RedirectResponse(self._home)),
            Route("/plotly.js", _plotly),
            Route("/upload", self._upload, methods=["POST"]),
            Mount("/static", StaticFiles(directory=Path(__file__).with_name("static"))),
            *(Route(f"/{name}", self._screen, methods=["GET", "POST"]) for name in FORMS),
        ]
        return Starlette(routes=[Mount(f"/{secret}", routes=routes)], lifespan=self._lifespan)

    @contextlib.asynccontextmanager
    async def _lifespan(self, _: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            self._workers.close()

    async def _upload(self, request: Request) -> Response:
        if (content := await _body(request, MOST_BYTES)) is None:
            return PlainTextResponse(TOO_LARGE, 413, {"Connection": "close"})
        key = self._uploads.add(request.query_params.get("name", ""), content)
        return JSONResponse({"key": key, "name": self._uploads.get(key).name})

    async def _screen(self, request: Request) -> Response:
        form = FORMS[request.url.path.rpartition("/")[2]]
        if request.method != "POST":
            return HTMLResponse(rendering.page(form, self._opening if form.name == self._home else {}))
        if (content := await _body(request, MOST_FORM_BYTES)) is None:
            return PlainTextResponse("The form holds too much text.", 413, {"Connection": "close"})
        try:
            sent = Submission.model_validate_json(content)
        except ValidationError:
            return PlainTextResponse("That is not what the page sends.", 400)
        lines = (json.dumps(message) + "\n" async for message in self._messages(request, form, sent))
        return StreamingResponse(lines, media_type="application/x-ndjson")

    async def _messages(
        self, request: Request, form: Form, sent: Submission
    ) -> AsyncIterator[dict[str, Any]]:
        """Progress, and then the outcome. The work stops when the page stops listening, or asks something newer."""
        tab = self._tabs.get(sent.tab)
        stop, question = tab.begin(), self._question(form, sent)
        if isinstance(question, Refusal):
            yield rendering.refusal(form, question)
            return
        loop, messages = asyncio.get_running_loop(), asyncio.Queue[dict[str, Any]]()

        def post(message: dict[str, Any]) -> None:
            with contextlib.suppress(RuntimeError):  # The server has stopped.
                loop.call_soon_threadsafe(messages.put_nowait, message)

        def work() -> None:
            last: dict[str, Any] = {"stopped": True}
            try:
                with tab.turn:
                    outcome = self._workers.ask(
                        sent.tab, question, stop, lambda now: post({"progress": now._asdict()})
                    )
                    if isinstance(outcome, Reply) and not stop.is_set():
                        last = rendering.reply(form, outcome, *tab.remember(question, outcome))
                    elif isinstance(outcome, Refusal):
                        last = rendering.refusal(form, outcome)
            finally:
                post(last)

        threading.Thread(target=work, daemon=True).start()
        try:
            while not await request.is_disconnected():
                with contextlib.suppress(TimeoutError):
                    yield (message := await asyncio.wait_for(messages.get(), 0.2))
                    if "progress" not in message:
                        break
        finally:
            stop.set()

    def _question(self, form: Form, sent: Submission) -> Question | Refusal:
        """Only the form's own controls are heard, so no other argument of a function can be reached."""
        mode = mode if (mode := sent.fields.get("mode", "")) in form.modes else next(iter(form.modes))
        given = {}
        for name, control in form.active(mode).items():
            if text := sent.fields.get(name, "").strip():
                try:
                    given[name] = self._value(control, text)
                except InputError as error:
                    return Refusal.of(error, name)
        return Question(form.name, mode, given, sent.edits, sent.picks, sent.download)

    def _value(self, control: Control, text: str) -> Any:
        if control.widget == "file":
            uploads = tuple(map(self._uploads.get, text.split()))
            return uploads if control.several else uploads[0]
        if control.widget == "lines":
            return tuple(filter(None, map(str.strip, text.splitlines())))
        return True if control.widget == "switch" else text


async def _body(request: Request, limit: int) -> bytes | None:
    try:
        return await read_within(limit, request.stream(), int(request.headers.get("content-length", 0)))
    except ClientDisconnect:
        return None


def _plotly(_: Request) -> Response:
    """The script from Plotly's own package, which is not imported. It is the one thing that a browser may keep."""
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return FileResponse(
        script, media_type="text/javascript", headers={"Cache-Control": "private, max-age=86400"}
    )


def serve(file: str | None, port: int, announce: Callable[[str], None]) -> None:
    """Serve the page until interrupted. `announce` gets its address once it listens. Port 0 is any free one."""
    first = None
    if file is not None:
        if (content := files.read_bytes(file, MOST_BYTES)) is None:
            raise InputError(f"{file}: {TOO_LARGE}")
        first = files.Upload(file, content)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Give another --port, or none."
        ) from None
    with listener, contextlib.suppress(KeyboardInterrupt):
        # Otherwise the last piece of a reply can wait 40 ms for the browser to acknowledge the first.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        secret, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(Site(first).app(secret), secret, port),
            ws="none",
            proxy_headers=False,
            server_header=False,
            access_log=False,  # It would repeat the secret.
            log_level="error",
            timeout_graceful_shutdown=1,
        )
        announce(f"http://{LOOPBACK}:{port}/{secret}/")
        uvicorn.Server(config).run([listener])
