"""The review page's questions. Each names a log, and the takes chosen for all the logs."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import msgspec
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from daq.dashboard.recorded import take_name
from daq.dashboard.review.answers import Answers, Json
from daq.dashboard.review.reading import Log, Reading
from daq.dashboard.review.track import Degrees
from drivers.errors import InputError

MOST_LOGS = 4
_MOST_PIXELS = 4000
_OPEN_TAKES = 2  # of one log, so that two browsers do not drive each other's out


class Review:
    def __init__(self, logs: Sequence[Log], has_results_page: bool = False) -> None:
        if len(logs) > MOST_LOGS:
            cause = f"is one log too many, since {MOST_LOGS} can be overlaid"
            raise InputError(logs[MOST_LOGS].path, cause, "Name fewer.")
        self._logs, self._has_results_page = logs, has_results_page
        self._open: list[dict[int, Reading]] = [{} for _ in logs]

    def readings(self, chosen: str = "") -> list[tuple[int, Reading]]:
        """Each log's take and its reading. `chosen` is as "2,,0"; a blank means the newest."""
        wanted = [*chosen.split(","), *[""] * len(self._logs)]
        found = []
        for log, opened, text in zip(self._logs, self._open, wanted, strict=False):
            index = range(len(log.takes))[int(text or -1)] if log.takes else 0
            reading = opened.pop(index, None)
            opened[index] = reading or Reading(log, log.takes[index] if log.takes else None)
            if len(opened) > _OPEN_TAKES:
                opened.pop(next(iter(opened))).cancel()
            found.append((index, opened[index]))
        return found

    def routes(self) -> list[BaseRoute]:
        return [
            _route("/review/logs", self._overview),
            _route("/review/window", self._window),
            _route("/review/at", self._at),
            Route("/review/plotly-styles.js", _plotly_styles),
            Mount("/review/plotly", StaticFiles(directory=_plotly_folder())),
        ]

    def application(self) -> Starlette:
        """The review page alone."""
        home = Route("/", lambda _: RedirectResponse("review.html"))
        files = Mount("/", StaticFiles(packages=[("daq.dashboard", "static")]))
        return Starlette(routes=[*self.routes(), home, files])

    def _overview(self, request: Request) -> Json:
        readings = self.readings(request.query_params.get("recording", ""))
        is_done = all(reading.done.is_set() for _, reading in readings)
        logs = []
        for number, (index, reading) in enumerate(readings):
            log = {
                "name": self._name(reading.log.path),
                "takes": list(map(take_name, reading.log.takes)),
                "take": index,
                "share": 1.0 if reading.done.is_set() else reading.share,
                "records": reading.records,
                "error": reading.error and _printable(str(reading.error)),
            }
            if is_done and reading.contents:
                reading.read_marks()
                log |= self._answers(request, number).overview()
            logs.append(log)
        return {"logs": logs, "reading": not is_done, "results_page": self._has_results_page}

    def _window(self, request: Request) -> Json:
        asked = request.query_params
        from_s, to_s, pixels = float(asked["from"]), float(asked["to"]), int(asked["pixels"])
        if not (from_s < to_s and 0 < pixels <= _MOST_PIXELS):
            raise ValueError("no such window")
        shown = [int(index) for index in asked.get("traces", "").split(",") if index]
        return self._answers(request, int(asked["log"])).window(from_s, to_s, pixels, shown)

    def _at(self, request: Request) -> list[Json]:
        asked = request.query_params
        answers = self._answers(request, int(asked["log"]))
        return answers.at(float(asked["time"]), float(asked.get("within", 0)))

    def _answers(self, request: Request, number: int) -> Answers:
        readings = self.readings(request.query_params.get("recording", ""))
        everything = [reading.contents for _, reading in readings]
        if not (contents := everything[number]):
            raise LookupError("it has not been read")
        tracks = (trace.track for each in everything if each for trace in each.traces)
        centre = next((track.origin for track in tracks if track), Degrees(0.0, 0.0))
        return Answers(contents, centre, readings[number][1].logbook)

    def _name(self, path: Path) -> str:
        """With its folder, if another log has the same name."""
        alike = [log for log in self._logs if log.path.name == path.name]
        return _printable(str(path) if len(alike) > 1 else path.absolute().name)


def _printable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()


def _route(path: str, answer: Callable[[Request], object]) -> Route:
    async def endpoint(request: Request) -> Response:  # on the loop, so one at a time
        try:
            return Response(msgspec.json.encode(answer(request)), media_type="application/json")
        except (LookupError, ValueError, OverflowError):
            return PlainTextResponse("There is no such log, or no such part of it.", 404)

    return Route(path, endpoint)


def _plotly_folder() -> Path:
    """Importing the package would take a second, and only its script is needed."""
    spec = find_spec("plotly")
    if not (spec and spec.origin):
        raise InputError("plotly", "this package is not installed", "Run: pip install plotly")
    return Path(spec.origin).parent / "package_data"


@cache
def _style_ids() -> list[str]:
    script = (_plotly_folder() / "plotly.min.js").read_text(encoding="utf-8")
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', script)


def _plotly_styles(request: Request) -> Response:
    """plotly.js adds an inline style for its maps, which our policy forbids and we do not need.

    It leaves that out if an element has the style's id, which changes with each release.
    """
    add = 'document.head.append(Object.assign(document.createElement("meta"), {{ id: "{}" }}));'
    return Response("\n".join(map(add.format, _style_ids())), media_type="text/javascript")
