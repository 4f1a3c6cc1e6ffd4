"""The pad's routes, and running them."""

import json
import socket
import sys
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike
from strokegraph.pad.collection import Collection
from strokegraph.pad.guard import Guard
from strokegraph.pad.workshop import Workshop
from strokegraph.recognizer.base import Recognizer

_ACTIONS = ("state", "recognize", "samples", "progress", "collect", "undo", "teach")


def create_app(
    models: Mapping[str, Recognizer], collect: PathLike, host: str = "127.0.0.1"
) -> Starlette:
    """The pad as an ASGI application over fitted `models`, adding samples to the file `collect`."""
    workshop = Workshop(models, Collection(collect))
    routes = [
        Route(f"/api/{name}", _endpoint(getattr(workshop, name)), methods=["POST"])
        for name in _ACTIONS
    ]
    page = Mount("/", StaticFiles(directory=Path(__file__).parent / "page", html=True))
    return Starlette(routes=[*routes, page], middleware=[Middleware(Guard, host=host)])


def serve(
    models: Mapping[str, Recognizer], collect: PathLike, host: str = "127.0.0.1", port: int = 8000
) -> None:
    """Serve the pad until interrupted. Port 0 takes any free one; the address is printed."""
    app = create_app(models, collect, host)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    shown = f"[{host}]" if ":" in host else host
    print(f"The pad is at http://{shown}:{listener.getsockname()[1]}/", flush=True)
    print(f"Samples go to {collect}. Ctrl-C stops it.", file=sys.stderr)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


def _endpoint(
    action: Callable[[dict[str, object]], object],
) -> Callable[[Request], Awaitable[JSONResponse]]:
    async def endpoint(request: Request) -> JSONResponse:
        try:
            body = json.loads(await request.body())
        except (RecursionError, ValueError):
            body = None
        try:
            if not isinstance(body, dict):
                raise InputError("send one JSON object")
            return JSONResponse(await run_in_threadpool(action, body))
        except InputError as error:
            return JSONResponse({"error": str(error)}, 400)

    return endpoint
