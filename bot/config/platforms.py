"""Variables that a hosting platform sets, and that are no settings of ours."""

import os
import re

# Kubernetes gives every pod these for each service, such as one named saldobot or saldobot-db.
_SERVICE_LINK = re.compile(
    r".*_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?)"
)


def is_service_link(name: str, value: object) -> bool:
    if name.endswith("_PORT") and str(value).startswith(("tcp://", "udp://", "sctp://")):
        return True
    return bool(_SERVICE_LINK.fullmatch(name))


def platform_warnings() -> list[str]:
    if os.environ.get("DATABASE_URL") and not os.environ.get("SALDOBOT_DATABASE_URL"):
        return [
            "DATABASE_URL is set but not used, so the data goes to saldobot.db, on a disk that "
            "the next deploy may wipe; set SALDOBOT_DATABASE_URL to the database that you mean"
        ]
    return []
