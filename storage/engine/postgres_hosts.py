"""Connects to PostgreSQL. If the URL names several hosts, it finds the one that accepts writes."""

import asyncio
import logging
import os
import socket
import ssl
from contextlib import suppress
from typing import cast

import asyncpg

from storage.engine.database import StorageError, Unavailable
from storage.engine.postgres_url import PostgresUrl

HEAD_START_S = 1.0  # for each host, before the next is tried beside it
_CONNECT_TIMEOUT_S = 10
_KEEPALIVES = {
    "keepalives": 1,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
}
_TCP_OPTIONS = {
    "keepalives_idle": "TCP_KEEPIDLE" if hasattr(socket, "TCP_KEEPIDLE") else "TCP_KEEPALIVE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}
_INTRODUCTION = """
    SELECT pg_backend_pid(), pg_postmaster_start_time()::text, pg_is_in_recovery(),
        current_setting('transaction_read_only') = 'on'
"""
_WRONG_CREDENTIALS = (
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.ProtocolViolationError,  # as PgBouncer reports everything
    ssl.SSLError,
    FileNotFoundError,
)

log = logging.getLogger(__name__)


class Driver(asyncpg.Connection):  # type: ignore[misc]
    address: str
    server: str  # tells one running server from another, whatever address leads to it
    why_read_only: str | None
    is_pooled: bool  # each transaction may then run in another session


class Hosts:
    def __init__(self, url: str) -> None:
        self._text = url
        self._url = PostgresUrl.parse(url)
        self._reading: dict[str, bool] = {}  # the options of `parse` that have proved necessary
        self._order = list(self._url.hosts)
        self._direct: set[str] = set()
        self.notes = list(self._url.notes)

    def __len__(self) -> int:
        return len(self._order)

    @property
    def uses_pgoptions(self) -> bool:
        return self._url.uses_pgoptions

    async def connect(self, statement_timeout_s: float | None = None) -> Driver:
        """Connect to the host that takes writes. If the URL has one host, it may be read-only.

        With a timeout the connection is for the pool, and keeps its prepared statements if it can.
        """
        waiting = self._order[:]
        attempts: dict[asyncio.Task[Driver], str] = {}
        faults = {}
        try:
            while waiting or attempts:
                if waiting:
                    address = waiting.pop(0)
                    attempts[asyncio.create_task(self._try(address, statement_timeout_s))] = address
                done, _ = await asyncio.wait(
                    attempts,
                    timeout=HEAD_START_S if waiting else None,
                    return_when=asyncio.FIRST_COMPLETED,
                )
                for attempt in done:
                    address = attempts.pop(attempt)
                    try:
                        driver = attempt.result()
                    except StorageError as error:
                        faults[address] = f"{address} {error}"
                    else:
                        self._order.sort(key=address.__ne__)
                        return driver
        finally:
            for attempt in attempts:
                attempt.cancel()
                attempt.add_done_callback(_discard)
        causes = "; ".join([*(faults[address] for address in self._url.hosts), *self.notes])
        raise Unavailable(
            f"PostgreSQL: {'no host takes writes: ' * (len(self) > 1)}{causes}",
            public="PostgreSQL: no connection can be made; the log and saldobot check say why",
        )

    async def _try(self, address: str, statement_timeout_s: float | None) -> Driver:
        is_for_pool = statement_timeout_s is not None
        try:
            async with asyncio.timeout(
                self._url.numbers.get("connect_timeout") or _CONNECT_TIMEOUT_S
            ):
                # Statements are kept only once we have seen that no pooler is in between.
                keeps = is_for_pool and address in self._direct
                driver = await self._open(address, statement_timeout_s, keeps)
                if is_for_pool and keeps == driver.is_pooled:
                    await driver.close()
                    driver = await self._open(address, statement_timeout_s, not keeps)
        except (
            OSError,
            ValueError,
            asyncpg.PostgresError,
            asyncpg.InterfaceError,
            asyncpg.InternalClientError,
        ) as error:
            self._direct.discard(address)
            raise Unavailable(_cause(error)) from None
        (self._direct.discard if driver.is_pooled else self._direct.add)(address)
        if driver.why_read_only and len(self) > 1:
            driver.terminate()
            raise Unavailable(driver.why_read_only)
        return driver

    async def _open(self, address: str, timeout_s: float | None, keeps_statements: bool) -> Driver:
        """If the server refuses libpq's reading of the URL, try the one that release 0.2.0 had."""
        url, reading, notes = self._url, dict(self._reading), []
        first_error = None
        while True:
            try:
                driver = await self._open_as(url, address, timeout_s, keeps_statements)
                break
            except (asyncpg.PostgresError, ssl.SSLError, FileNotFoundError) as error:
                first_error = first_error or error
                if isinstance(error, asyncpg.ProtocolViolationError) and "startup param" in str(
                    error
                ):
                    reading["pgoptions"] = False
                    notes.append("the pooler refuses PGOPTIONS, so it is ignored; unset it")
                elif isinstance(error, _WRONG_CREDENTIALS):
                    reading["plus_is_space"] = True
                    notes.append("a + in the URL is read as a space, unlike in libpq; write %20")
                tried, url = url, PostgresUrl.parse(self._text, **reading)
                if url == tried:
                    raise first_error from None
        self._url, self._reading = url, reading
        for note in set(notes) - set(self.notes):
            log.warning("PostgreSQL: %s", note)
            self.notes.append(note)
        return driver

    async def _open_as(
        self, url: PostgresUrl, address: str, timeout_s: float | None, keeps_statements: bool
    ) -> Driver:
        driver = await asyncpg.connect(
            url.hosts[address],
            connection_class=Driver,
            timeout=None,
            command_timeout=timeout_s,
            statement_cache_size=200 if keeps_statements else 0,
            target_session_attrs="any",
        )
        try:
            _keep_alive(driver, _KEEPALIVES | self._url.numbers)
            process, driver.server, is_standby, is_read_only = await driver.fetchrow(_INTRODUCTION)
        except BaseException:
            driver.terminate()
            raise
        driver.address = address
        # A pooler reports a made-up process id, which differs from the server's own.
        driver.is_pooled = process != driver.get_server_pid()
        driver.why_read_only = None
        if is_read_only:
            driver.why_read_only = (
                "is a standby" if is_standby else "is read-only (default_transaction_read_only)"
            )
        return cast(Driver, driver)


def _discard(attempt: asyncio.Task[Driver]) -> None:
    with suppress(asyncio.CancelledError, StorageError):
        attempt.result().terminate()


def _keep_alive(driver: Driver, numbers: dict[str, int]) -> None:
    wire = driver._transport.get_extra_info("socket")  # asyncpg offers no other way to it
    if wire is None or wire.family == socket.AF_UNIX:
        return
    wire.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, bool(numbers["keepalives"]))
    for name, option in _TCP_OPTIONS.items():
        if numbers.get(name) and hasattr(socket, option):  # 0 is the system's default
            try:
                wire.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), numbers[name])
            except OSError:
                raise ValueError(f"this system does not allow {name}={numbers[name]}") from None


def _cause(error: Exception) -> str:
    match error:
        case TimeoutError():
            return "gave no answer in time"
        case ssl.SSLError():
            return f"failed in TLS: {getattr(error, 'verify_message', None) or error.reason}"
        case socket.gaierror():
            return "is not a known host"
        case PermissionError():
            # OpenSSL does not say which file it was.
            file = error.filename or "its socket, or a TLS file such as ~/.postgresql/root.crt"
            return (
                f"cannot be used without access to {file}; "
                "mend its rights, or set HOME to a folder that the service can enter"
            )
        case FileNotFoundError():
            return (
                "lacks a file: its socket, or one that sslrootcert, sslcert, sslkey or sslcrl names"
            )
        case OSError() if error.errno:
            return f"cannot be reached: {os.strerror(error.errno)}"
        case ConnectionResetError():
            return "hung up; sslnegotiation=direct, if given, needs PostgreSQL 17"
        case asyncpg.UndefinedObjectError():
            return f"refused: {error.message}; correct it, or take it out of the URL or PGOPTIONS"
        case asyncpg.PostgresError():
            return f"refused: {error.message or error}"
    return f"cannot be used: {str(error) or type(error).__name__}"
