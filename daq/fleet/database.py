"""The PostgreSQL database. Every name and message reaches it as a parameter, never as SQL."""

import logging
import os
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from importlib import resources
from typing import Any, NamedTuple

import msgspec

from daq.fleet.wire import Condition, Heading
from drivers.errors import InputError, import_extra

VERSION = 1

_LOCK = int.from_bytes(b"trackdaq")
_DEFAULTS = {  # so that a server that vanishes is noticed
    "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "5"),
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
    "fallback_application_name": "trackdaq",
}
# libpq gives no code for a refused connection.
_TURNED_AWAY = ("authentication failed", "no password supplied", "does not exist", "pg_hba.conf")
_BAD_DATA = ("22", "54")  # classes of SQLSTATE: a data exception, and a limit exceeded
_NO_PRIVILEGE = "42501"

logging.getLogger("psycopg").disabled = True  # what matters of it comes as an exception

# Rows are written in the order of their keys, so that collectors cannot deadlock.
_STORE = """
WITH batch AS (
    SELECT *, timestamptz 'epoch' + utc_ns / 1000000000 * interval '1 s'
        + mod(utc_ns / 1000, 1000000) * interval '1 us' AS utc
    FROM jsonb_to_recordset(%s::jsonb) AS given (
        station text, source text, kind text, utc_ns bigint,
        valid boolean, flags text[], heard_s float8, body jsonb
    )
), added AS (
    INSERT INTO results (utc, utc_ns, station, source, kind, valid, flags, body)
    SELECT utc, utc_ns, station, source, kind, valid, flags, body FROM batch
    WHERE kind <> 'status' ORDER BY station, source, kind, utc_ns
    ON CONFLICT DO NOTHING RETURNING 1
), latest AS (
    INSERT INTO statuses (station, source, heard, body)
    SELECT station, source, to_timestamp(heard_s), body FROM batch
    WHERE kind = 'status' ORDER BY station, source
    ON CONFLICT (station, source) DO UPDATE SET heard = excluded.heard, body = excluded.body
    WHERE excluded.heard >= statuses.heard
), seen AS (
    INSERT INTO stations (station, heard)
    SELECT station, to_timestamp(max(heard_s)) FROM batch GROUP BY station ORDER BY station
    ON CONFLICT (station) DO UPDATE SET heard = greatest(stations.heard, excluded.heard)
)
SELECT (SELECT count(*) FROM added), count(*) FROM batch WHERE body <> (
    SELECT body FROM results WHERE (station, source, kind, utc, utc_ns)
        = (batch.station, batch.source, batch.kind, batch.utc, batch.utc_ns)
)
"""
_STATIONS = """
SELECT station, (extract(epoch FROM heard) * 1e9)::bigint, coalesce((
    SELECT jsonb_object_agg(source, (
        SELECT jsonb_object_agg(key, value) FROM jsonb_each(body) WHERE key = ANY(%s)
    )) FROM statuses WHERE station = stations.station
), '{}')::text FROM stations ORDER BY station
"""


class Row(NamedTuple):
    heading: Heading
    payload: bytes
    heard_s: float


class Unavailable(InputError):
    """The same request may work later."""


class Refused(Exception):
    """A row holds what PostgreSQL cannot store."""


class Database:
    """It connects when it is used, and again after a failure."""

    def __init__(self, url: str, create: bool = False) -> None:
        self._psycopg, self._create = import_extra("psycopg", "postgres"), create
        self._connection: Any = None
        try:
            stated = self._psycopg.conninfo.conninfo_to_dict(url)
        except (self._psycopg.Error, ValueError):  # its message may repeat the password
            stated = {}
        host, port, name = (stated.get(key, "") for key in ("host", "port", "dbname"))
        if not stated or "@" in host + name or port.strip("0123456789,"):
            remedy = "Write postgresql://user@host:port/name, and put a password in PGPASSFILE."
            raise InputError("--database", "is not the address of a database", remedy)
        self._settings = _DEFAULTS | stated | {"client_encoding": "UTF8"}
        self.address = f"postgresql://{host}{f':{port}' if port else ''}/{name}"

    async def open(self) -> None:
        async with self._connected():
            pass

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            await connection.close()

    async def store(self, rows: Sequence[Row]) -> tuple[int, int]:
        """All or none. Returns how many results are new, and how many differ from a stored one."""
        batch = msgspec.json.encode([_fields(row) for row in rows]).decode()
        async with self._connected() as connection:
            added, conflicts = await (await connection.execute(_STORE, [batch])).fetchone()
        return added, conflicts

    async def stations(self) -> list[tuple[str, int, str]]:
        """Each one's name, when it was last heard, and its statuses by source, as JSON."""
        async with self._connected() as connection:
            fields = ["kind", *Condition.__struct_fields__]
            return list(await (await connection.execute(_STATIONS, [fields])).fetchall())

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[Any]:
        try:
            if not self._connection:
                self._connection = await self._psycopg.AsyncConnection.connect(
                    autocommit=True, **self._settings
                )
                await self._prepare(self._connection)
            yield self._connection
        except self._psycopg.Error as error:
            code, cause = error.sqlstate or "", " ".join(str(error).partition("\n")[0].split())
            if code.startswith(_BAD_DATA):
                raise Refused(cause) from error
            await self.close()
            if code == _NO_PRIVILEGE or (not code and any(w in cause for w in _TURNED_AWAY)):
                remedy = "Check the database's name, the user, its password and its privileges."
                raise InputError(self.address, cause.rpartition("FATAL: ")[2], remedy) from error
            cause = cause.rpartition("failed: ")[2].rstrip(".")
            raise Unavailable(self.address, cause, "Check that PostgreSQL runs there.") from error
        except BaseException:
            await self.close()
            raise

    async def _prepare(self, connection: Any) -> None:
        async def value(query: str) -> Any:
            return (await (await connection.execute(query)).fetchone())[0]

        await connection.execute(  # a receipt promises that the result is on disk
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        async with connection.transaction():
            await connection.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
            visible = "SELECT array_agg(relname::text) FROM pg_class WHERE pg_table_is_visible(oid)"
            tables = set(await value(visible))
            if "trackdaq_schema" not in tables:
                if not self._create:
                    remedy = "Start `trackdaq collect` on it first."
                    raise InputError(self.address, "holds no fleet", remedy)
                if taken := sorted(tables & {"results", "statuses", "stations"}):
                    cause = f"has a table {taken[0]!r} that trackdaq did not make"
                    raise InputError(self.address, cause, "Use a database of its own.")
                schema = resources.files(__package__).joinpath("schema.sql")
                await connection.execute(schema.read_text())
            version = await value("SELECT max(version) FROM trackdaq_schema")
        if version != VERSION:
            cause = f"has schema version {version}, and this trackdaq knows version {VERSION}"
            raise InputError(self.address, cause, "Upgrade trackdaq.")


def _fields(row: Row) -> dict[str, object]:
    heading = row.heading
    return {
        "station": heading.station,
        "source": heading.source,
        "kind": heading.kind,
        "utc_ns": int(heading.utc),
        "valid": heading.valid,
        "flags": heading.flags,
        "heard_s": row.heard_s,
        "body": msgspec.Raw(row.payload),
    }
