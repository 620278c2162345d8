"""Translates asyncpg's exceptions into the storage errors that the rest of the service handles."""

from collections.abc import Iterator
from contextlib import contextmanager

import asyncpg

from storage.engine.database import Conflict, Unavailable

_LOST_RACE = (asyncpg.UniqueViolationError, asyncpg.TransactionRollbackError)
_WRONG_SERVER = (
    OSError,  # a timeout too
    asyncpg.PostgresConnectionError,
    asyncpg.ReadOnlySQLTransactionError,
    asyncpg.AdminShutdownError,
    asyncpg.CrashShutdownError,
)
_TEMPORARY_FAULTS = (
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.PostgresSystemError,
    asyncpg.LockNotAvailableError,
    asyncpg.InvalidTransactionStateError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.InsufficientPrivilegeError,
    asyncpg.InterfaceError,
)


class ServerLost(Unavailable):
    """The server is gone, silent or no longer the primary. All connections to it are useless."""


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except _LOST_RACE as error:
        raise Conflict(f"PostgreSQL: {error.message}") from error
    except _WRONG_SERVER as error:
        cause = f"PostgreSQL: {str(error) or 'no answer in time'}"
        is_network_error = isinstance(error, OSError) and str(error)  # these name addresses
        public = "PostgreSQL: the connection broke" if is_network_error else None
        raise ServerLost(cause, public=public) from error
    except asyncpg.InternalClientError as error:  # the server closed it between two statements
        raise ServerLost(f"PostgreSQL: the connection broke ({error})") from error
    except _TEMPORARY_FAULTS as error:
        raise Unavailable(f"PostgreSQL: {error}") from error
