"""The routes under ``/api``. Those that read the history are plain functions, which FastAPI runs in threads."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse, JSONResponse, Response, StreamingResponse

from inertia.io.writing import as_text
from inertia.live.monitoring.area_update import VALUE_KEYS
from inertia.live.monitoring.history import History
from inertia.live.server import schemas
from inertia.strict_json import finite_or_null

StatusReader = Callable[[], dict[str, Any]]
USUAL_UPDATES, USUAL_ENTRIES = 2000, 100
MAX_ROWS = 20_000  # a JSON answer is built in memory, at about 1.5 kB an update; the CSV is streamed
CSV_BATCH_ROWS = 200
BULKY_KEYS = ("units", "trace", "fit")
MAX_TIME_S = 1e11  # far past any record; a time in milliseconds is over it, and is refused
# An interval takes two columns: inertia_interval_s becomes inertia_low_s and inertia_high_s.
CSV_BOUNDS = {
    key: (key.replace("_interval_", "_low_"), key.replace("_interval_", "_high_"))
    for key in VALUE_KEYS
    if "_interval_" in key
}
CSV_VALUES = tuple(column for key in VALUE_KEYS for column in CSV_BOUNDS.get(key, (key,)))
CSV_COLUMNS = ("area", "time", "time_utc", *CSV_VALUES, "modes", "forced", "refusal", "warnings")

AreaName = Annotated[str | None, Query(description="One area's name; all of them if left out.")]
Time = Annotated[float | None, Query(lt=MAX_TIME_S, allow_inf_nan=False, description="Unix seconds, inclusive.")]
Limit = Annotated[int, Query(ge=1, le=MAX_ROWS, description="Keep only the latest so many.")]
Every = Annotated[
    float | None,
    Query(ge=0.001, allow_inf_nan=False, description="Keep each area's last update in every so many seconds."),
]
Brief = Annotated[bool, Query(description=f"Leave out the bulky keys: {', '.join(BULKY_KEYS)}.")]


def api_routes(status: StatusReader, history: History, events_folder: Path) -> APIRouter:
    """The routes. Their schemas only describe: a record goes out as it was stored, whichever release wrote it."""
    routes = APIRouter(prefix="/api")

    def listed(table: str, brief: bool = False, **choice: Any) -> Response:
        left_out = BULKY_KEYS if brief else ()
        records = ({key: each[key] for key in each if key not in left_out} for each in history.records(table, **choice))
        return JSONResponse({table: [finite_or_null(record) for record in records]})

    @routes.get("/status", response_model=schemas.Status)
    async def present_status() -> Response:
        """Each area's latest values, the standing alarms, and the health of each source and PMU."""
        return JSONResponse(finite_or_null(status()))

    @routes.get("/updates", response_model=schemas.Updates)
    def updates(
        area: AreaName = None,
        start: Time = None,
        end: Time = None,
        limit: Limit = USUAL_UPDATES,
        every_s: Every = None,
        brief: Brief = False,
    ) -> Response:
        """Past updates, the oldest first."""
        return listed("updates", brief, area=area or None, start=start, end=end, limit=limit, every_s=every_s)

    @routes.get("/updates.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
    def updates_as_csv(
        area: AreaName = None,
        start: Time = None,
        end: Time = None,
        limit: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
        every_s: Every = None,
    ) -> Response:
        """Past updates as a table. It is streamed, and is cut short only if ``limit`` is given."""
        text = _csv_text(history.records("updates", area or None, start, end, limit, every_s))
        return StreamingResponse(
            itertools.chain([next(text)], text),  # so that an unreadable history is an error, and not an empty table
            media_type="text/csv",
            headers={"Content-Disposition": 'attachment; filename="updates.csv"'},
        )

    @routes.get("/events", response_model=schemas.Events)
    def events(
        area: AreaName = None, start: Time = None, end: Time = None, limit: Limit = USUAL_ENTRIES, brief: Brief = False
    ) -> Response:
        """Captured events, the oldest first."""
        return listed("events", brief, area=area or None, start=start, end=end, limit=limit)

    @routes.get(
        "/events/{file}",
        response_class=Response,
        responses={200: {"content": {"application/x-netcdf": {}}}, 404: {"description": "No such recording"}},
    )
    def recording(file: str) -> Response:
        """An event's recording, by the name that ``/api/events`` gives."""
        if Path(file).name != file or not history.event_saved_as(file) or not (events_folder / file).is_file():
            raise HTTPException(404, "There is no such recording; /api/events lists them.")
        return FileResponse(events_folder / file, media_type="application/x-netcdf", filename=file)

    @routes.get("/alarms", response_model=schemas.Alarms)
    def alarms(area: AreaName = None, start: Time = None, end: Time = None, limit: Limit = USUAL_ENTRIES) -> Response:
        """Past changes of an alarm's level or cause, the oldest first."""
        return listed("alarms", area=area or None, start=start, end=end, limit=limit)

    @routes.get("/alarms/actions", response_model=schemas.Actions)
    def actions(area: AreaName = None, start: Time = None, end: Time = None, limit: Limit = USUAL_ENTRIES) -> Response:
        """Who acknowledged and shelved what, the oldest first."""
        return listed("actions", area=area or None, start=start, end=end, limit=limit)

    return routes


def _csv_text(updates: Iterable[dict[str, Any]]) -> Iterator[str]:
    rows = itertools.chain([CSV_COLUMNS], map(_csv_row, updates))
    while batch := list(itertools.islice(rows, CSV_BATCH_ROWS)):
        text = io.StringIO()
        csv.writer(text).writerows(batch)
        yield text.getvalue()


def _csv_row(update: dict[str, Any]) -> tuple[Any, ...]:
    cells = finite_or_null(update)
    for key, (low, high) in CSV_BOUNDS.items():
        cells[low], cells[high] = cells[key] or (None, None)
    cells |= {
        "time_utc": datetime.fromtimestamp(update["time"], UTC).isoformat(timespec="milliseconds"),
        "modes": "; ".join(
            f"{each['frequency_hz']:.3f} Hz {each['damping_percent']:.2f} %" for each in update["modes"]
        ),
        "forced": "; ".join(
            f"{each['frequency_hz']:.3f} Hz near {each['source'] or 'an unknown source'}" for each in update["forced"]
        ),
        "warnings": " ".join(update["warnings"]),
    }
    return tuple(as_text(cells.get(column)) for column in CSV_COLUMNS)
