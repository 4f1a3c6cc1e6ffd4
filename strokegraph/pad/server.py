"""The pad's web server and its routes."""

import json
import socket
import sys
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from strokegraph.core.errors import InputError, warn
from strokegraph.core.files import PathLike
from strokegraph.data import Dataset
from strokegraph.pad.collection import Collection
from strokegraph.pad.guard import MAX_REQUEST, Guard
from strokegraph.pad.shelf import Models, Shelf
from strokegraph.pad.workshop import Workshop

_ACTIONS = """state recognize samples progress last collect undo teach design symbols learn forget
rename retrace upload download"""
_PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
"""The media type of each suffix. The system's own table may give plain text for a script."""


def create_app(
    models: Models, collect: PathLike, host: str = "127.0.0.1", *, data: Dataset | None = None
) -> Starlette:
    """Return the pad as an ASGI application.

    Args:
        models: Fitted models by name, or functions that load them, which run in the background.
        collect: The file that samples are added to. The symbols that the user teaches are stored in
            a hidden file in the same folder.
        host: The address that the application will be served on.
        data: Labelled ink that the Design view offers, in addition to the bundled digits and the
            collected samples. With None, it offers only those.
    """
    return _app(models, collect, host, data, lambda error: warn(f"a model is left out: {error}"))


def serve(
    models: Models,
    collect: PathLike,
    host: str = "127.0.0.1",
    port: int = 8000,
    *,
    data: Dataset | None = None,
    data_arguments: Sequence[str] = (),
) -> None:
    """Serve the drawing pad until interrupted, and print its address.

    Args:
        models: Fitted models by name, or functions that load them, which run in the background. If
            one cannot be loaded, the server stops and raises that error.
        collect: The file that the samples drawn on the pad are added to.
        host, port: The address to listen on. Port 0 takes any free one.
        data: Labelled ink that the Design view offers for trying out graphs, in addition to the
            bundled digits and the collected samples. With None, it offers only those.
        data_arguments: The command-line arguments that read `data`, for the command that the Design
            view shows.
    """
    failures: list[Exception] = []
    app = _app(models, collect, host, data, failures.append, data_arguments)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    shown = f"[{host}]" if ":" in host else host
    print(f"The pad is at http://{shown}:{listener.getsockname()[1]}/", flush=True)
    print(f"Samples go to {collect}. Ctrl-C stops it.", file=sys.stderr)

    class Server(uvicorn.Server):
        async def on_tick(self, counter: int) -> bool:
            return bool(failures) or await super().on_tick(counter)

    Server(uvicorn.Config(app, log_config=None, log_level="warning")).run([listener])
    if failures:
        raise failures[0]


def _app(
    models: Models,
    collect: PathLike,
    host: str,
    data: Dataset | None,
    failed: Callable[[Exception], None],
    data_arguments: Sequence[str] = (),
) -> Starlette:
    """Return the drawing pad as an ASGI application.

    Args:
        models: Fitted models by name, or functions that load them, which run in the background.
        collect: The file that the samples drawn on the pad are added to.
        host: The address that the application will be served on.
        data: Further labelled ink for the Design view to offer, or None.
        failed: A function that is called with the error if a model cannot be loaded.
        data_arguments: The command-line arguments that read `data`, for the command that the Design
            view shows.
    """
    collection = Collection(collect)
    if data is not None and not any(data.labels[: len(data.inks)]):
        raise InputError("graphs are designed on labelled ink, and this data has no labels")
    workshop = Workshop(Shelf(models, failed), collection, data, data_arguments)
    routes = [
        Route(f"/api/{name}", _endpoint(getattr(workshop, name)), methods=["POST"])
        for name in _ACTIONS.split()
    ]
    files = {f"/{file.name}": file for file in _PAGE.iterdir() if file.suffix in _TYPES}
    routes += [Route(at, _page(file)) for at, file in (files | {"/": files["/index.html"]}).items()]
    return Starlette(
        routes=routes, middleware=[Middleware(Guard, host=host)], max_body_size=MAX_REQUEST
    )


def _page(file: Path) -> Callable[[Request], Response]:
    """Return a request handler that serves the static `file`."""
    return lambda request: Response(file.read_bytes(), media_type=_TYPES[file.suffix])


def _endpoint(
    action: Callable[[dict[str, object]], object],
) -> Callable[[Request], Awaitable[Response]]:
    """Return a request handler that calls `action`, in a worker thread, on the request's JSON.

    The result is sent as JSON, or unchanged if it is bytes. An `InputError` gives the status 400.
    """

    async def endpoint(request: Request) -> Response:
        try:
            body = json.loads(await request.body())
        except ClientDisconnect:
            return Response(status_code=400)  # the client has gone and will not see this
        except (RecursionError, ValueError):
            body = None
        try:
            if not isinstance(body, dict):
                raise InputError("send one JSON object")
            answer = await run_in_threadpool(action, body)
            if isinstance(answer, bytes):
                return Response(answer, media_type="application/octet-stream")
            return JSONResponse(answer)
        except InputError as error:
            return JSONResponse({"error": str(error)}, 400)
        except OSError as error:
            return JSONResponse({"error": f"the server cannot use its disk: {error}"}, 507)

    return endpoint
