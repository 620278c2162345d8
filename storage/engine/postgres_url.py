"""Parses a PostgreSQL URL the way libpq does, and converts it for asyncpg. It imports no driver.

asyncpg sends each parameter that it does not know to the server, as a setting. So libpq's other
parameters are handled here, or refused by name.
"""

import os
import re
import ssl
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, unquote, urlencode

from storage.engine.database import StorageError

_FORM = re.compile(r"postgres(?:ql)?://([^/?#@]*@)?([^/?#@]*)(/[^?#]*)?(?:\?([^#]*))?(?:#.*)?")
_ADDRESS = re.compile(r"(\[[^\]]+\]|[^:\[\]]*)(?::([0-9]{0,5}))?")
_NOT_VALID = (
    "the PostgreSQL URL is not valid; write postgresql://user:password@host:port/database, "
    "with any @ / ? # of the password as %40 %2F %3F %23"
)
_NO_CHOICE: tuple[str, ...] = ()
# Parameters that asyncpg lacks: the values that are harmless, and advice for any other value.
_LIMITED = {
    "channel_binding": (
        ("disable", "prefer"),
        "the driver has no channel binding; sslmode=verify-full guards against the same attack, "
        "with sslrootcert=system or your provider's file",
    ),
    "gssencmode": (("disable", "prefer"), "the driver encrypts with TLS only; use sslmode"),
    "gssdelegation": (("0",), "the driver delegates no credentials"),
    "require_auth": (_NO_CHOICE, "the driver cannot insist on a method; use sslmode=verify-full"),
    "requirepeer": (_NO_CHOICE, "the driver cannot check who owns the server's socket"),
    "sslcertmode": (("allow",), "the driver sends a client certificate whenever it has one"),
    "sslcrldir": (_NO_CHOICE, "put the revocation lists in one file, and name it in sslcrl"),
    "sslsni": (("1",), "the driver always sends the host's name"),
    "sslcompression": (("0",), "TLS is never compressed"),
    "sslkeylogfile": (_NO_CHOICE, "use the variable SSLKEYLOGFILE"),
    "hostaddr": (_NO_CHOICE, "give either the host's name or its address, not both"),
    "client_encoding": (("utf8", "utf-8", "unicode", "auto"), "texts need UTF8"),
    "replication": (("0", "false", "off", "no"), "the service needs an ordinary connection"),
    "min_protocol_version": (("3.0",), "the driver speaks version 3.0"),
    "max_protocol_version": (("3.0", "3.2", "latest"), "the driver speaks version 3.0"),
    "target_session_attrs": (("any", "primary", "read-write"), "the service must write"),
    "load_balance_hosts": (("disable", "random"), "write disable or random"),
    "pgbouncer": (("true", "false"), "a pooler is recognised without it"),
}
_NUMBERS = (
    "connect_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_count",
    "tcp_user_timeout",
)
# libpq reads these and asyncpg does not, so a demand made in one would be dropped in silence.
_VARIABLES = {
    "application_name": "PGAPPNAME",
    "channel_binding": "PGCHANNELBINDING",
    "connect_timeout": "PGCONNECT_TIMEOUT",
    "gssencmode": "PGGSSENCMODE",
    "options": "PGOPTIONS",
    "require_auth": "PGREQUIREAUTH",
    "requirepeer": "PGREQUIREPEER",
    "requiressl": "PGREQUIRESSL",
    "sslcertmode": "PGSSLCERTMODE",
    "sslcrldir": "PGSSLCRLDIR",
    "sslrootcert": "PGSSLROOTCERT",
}
# libpq reads a + as itself. In other parameters it stays a space, as in options=-c+work_mem=9MB.
_LITERAL_PLUS = (
    *("user", "password", "dbname", "database", "passfile"),
    *("sslpassword", "sslrootcert", "sslcert", "sslkey", "sslcrl"),
)
_PARAMETER_WITH_LITERAL_PLUS = re.compile(rf"(?:^|&)(?:{'|'.join(_LITERAL_PLUS)})=[^&]*")
# These change where or how libpq connects. Refusing them would stop services that work today.
_IGNORED_VARIABLES = ("PGHOSTADDR", "PGSSLSNI", "PGSYSCONFDIR")
_SSL_MODES = ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")  # weakest first
_OLDER_SSL = {"1": "require", "true": "require", "0": "disable", "false": "disable"}


class WrongUrl(StorageError, ValueError):
    """The message never holds the password."""


@dataclass(frozen=True, slots=True)
class PostgresUrl:
    hosts: dict[str, str]  # each one's address, and a URL of it alone for asyncpg
    numbers: dict[str, int]  # timeouts and keepalives, by libpq's names
    notes: list[str]
    uses_pgoptions: bool

    @classmethod
    def parse(
        cls, url: str, *, plus_is_space: bool = False, pgoptions: bool = True
    ) -> "PostgresUrl":
        """The two options give the reading of release 0.2.0, for when libpq's does not work."""
        if not (form := _FORM.fullmatch(url.rstrip("\r\n"))):  # as a secret's file may end
            raise WrongUrl(_NOT_VALID)
        user, listed, database, query = form.groups("")
        query = query.removesuffix("&")
        if not plus_is_space:
            query = _PARAMETER_WITH_LITERAL_PLUS.sub(lambda m: m[0].replace("+", "%2B"), query)
        try:
            given = dict(parse_qsl(query, strict_parsing=bool(query)))
        except ValueError:
            raise WrongUrl(
                "the PostgreSQL URL is not valid; write ?name=value&name=value"
            ) from None
        inherited = {name: os.environ.get(variable) for name, variable in _VARIABLES.items()}
        if not pgoptions or "options" in given:
            del inherited["options"]
        parameters = {name: value for name, value in inherited.items() if value} | given
        if "hostaddr" in parameters and not (listed or "host" in parameters):
            parameters["host"] = parameters.pop("hostaddr")
        for name, (harmless, advice) in _LIMITED.items():
            if (value := parameters.pop(name, None)) and value.lower() not in harmless:
                shown = name if name in given else _VARIABLES[name]
                raise WrongUrl(f"{shown}={value} cannot be honoured: {advice}")
        numbers = {
            name: _number(name, parameters.pop(name)) for name in _NUMBERS if name in parameters
        }
        _settle_tls(parameters)
        parameters.setdefault(
            "application_name", parameters.pop("fallback_application_name", "saldobot")
        )
        user = quote(user, safe="%:@")  # asyncpg would take [ ] for an address, and quote it
        hosts = {
            address: f"postgresql://{user}{place}{database}?{urlencode(parameters | more)}"
            for address, place, more in _split_hosts(listed, parameters)
        }
        notes = _overruled(given, user, listed, database)
        notes += [
            f"{name} is set, and is ignored" for name in _IGNORED_VARIABLES if name in os.environ
        ]
        return cls(hosts, numbers, notes, uses_pgoptions=bool(inherited.get("options")))


def _overruled(given: dict[str, str], user: str, listed: str, database: str) -> list[str]:
    """Where a URL says a thing twice, asyncpg follows the first and libpq the second."""
    places = [form for host in listed.split(",") if (form := _ADDRESS.fullmatch(host))]
    first = {
        "user": user.removesuffix("@").partition(":")[0],
        "host": ",".join(place[1] for place in places),
        "port": ",".join(place[2] for place in places if place[2]),
        "dbname": database.removeprefix("/"),
    }
    return [
        f"the URL's {name}= is passed over for what stands before the ?, but pg_dump would "
        "follow it; give only one of them"
        for name, value in first.items()
        if value and given.get(name) not in (None, unquote(value))
    ]


def _number(name: str, value: str) -> int:
    if not re.fullmatch("-?[0-9]{1,9}", value):
        raise WrongUrl(f"{name} must be a whole number")
    return max(int(value), 0)


def _settle_tls(parameters: dict[str, str]) -> None:
    """Where two parameters say how much TLS is needed, the stricter one holds."""
    older = [parameters.pop(name) for name in ("ssl", "requiressl") if name in parameters]
    modes = [_OLDER_SSL.get(value.lower(), value) for value in older]
    if mode := parameters.get("sslmode") or os.environ.get("PGSSLMODE"):
        modes.append(mode.replace("_", "-"))
    elif older == ["0"]:  # to libpq, requiressl=0 is no ban
        modes = []
    if not set(modes) <= set(_SSL_MODES):
        raise WrongUrl(f"sslmode must be one of {', '.join(_SSL_MODES)}")
    if parameters.get("sslrootcert") == "system":
        # Public authorities certify anyone's name, so the name must be checked.
        modes.append("verify-full")
        if not (authorities := ssl.get_default_verify_paths().cafile):
            raise WrongUrl("sslrootcert=system: no file of authorities was found; name one")
        parameters["sslrootcert"] = authorities
    if modes:
        parameters["sslmode"] = max(modes, key=_SSL_MODES.index)


def _split_hosts(listed: str, parameters: dict[str, str]) -> list[tuple[str, str, dict[str, str]]]:
    """For each host: its address, its place in a URL, and the parameters that name it."""
    names = listed or parameters.get("host") or ""
    if not names and "service" not in parameters:
        names = os.environ.get("PGHOST", "")
    hosts = names.split(",")
    ports = parameters.get("port", "" if "service" in parameters else os.environ.get("PGPORT", ""))
    usual = ports.split(",") if "," in ports else [ports] * len(hosts)
    if len(usual) != len(hosts):
        raise WrongUrl("the PostgreSQL URL must have one port, or one for each host")
    split = []
    for host, usual_port in zip(hosts, usual, strict=True):
        if not listed and host.count(":") > 1 and not host.startswith(("[", "/")):
            host = f"[{host}]"
        if not (form := _ADDRESS.fullmatch(host)):
            raise WrongUrl(_NOT_VALID)
        name, port = form[1], form[2] or usual_port
        if port and not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536):
            raise WrongUrl(_NOT_VALID)
        place = f"{name}:{port}".removesuffix(":") if listed and name else ""
        more = {"host": "" if place else name, "port": "" if place else port}
        split.append((f"{name or 'localhost'}:{port or 5432}", place, more))
    return split
