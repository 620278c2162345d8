"""Issuing, revoking and checking API tokens."""

import hmac
import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from hashlib import sha256
from typing import Literal, NamedTuple, get_args

from bot.ledger.batch import Batch
from bot.ledger.ledger import Ledger
from bot.ledger.request import NotFound, Request
from bot.limits.account import Refused
from storage.tables.staff import api_tokens

Scope = Literal["usage", "read", "care", "broadcast", "metrics", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
_INCLUDES = {"care": ("read",), "admin": SCOPES}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}")


class Caller(NamedTuple):
    """Who holds a token: their name in the audit log, and what they may do."""

    actor: str
    scopes: frozenset[str]


def digest_of(secret: str) -> str:
    """A fast hash is enough, since the secrets are 256 random bits and not chosen by people."""
    return sha256(secret.encode(errors="replace")).hexdigest()


async def identify(ledger: Ledger, secret: str) -> Caller | None:
    digest, master = digest_of(secret), ledger.context.settings.api_token
    if master and hmac.compare_digest(digest, digest_of(master.get_secret_value())):
        return Caller("api", frozenset(SCOPES))
    async with ledger.database.quick_read() as db:
        token = await api_tokens.valid(db, digest)
    if token is None:
        return None
    given = token.scopes.split()
    included = (more for scope in given for more in _INCLUDES.get(scope, ()))
    return Caller(f"api:{token.name}", frozenset([*given, *included]))


@dataclass(slots=True)
class IssueToken(Request[str]):
    """Creates a token and returns its secret. Only the secret's digest is stored."""

    name: str
    scopes: Collection[str]
    actor: str

    async def apply(self, batch: Batch) -> str:
        if not _NAME.fullmatch(self.name):
            raise Refused("bad_name", "a name takes up to 40 letters, digits, dots and dashes")
        if (taken := await api_tokens.lock(batch.db, self.name)) and taken.revoked_at is None:
            raise Refused("name_taken", f"there is a token named {self.name}; revoke it first")
        secret, scopes = f"sb_{secrets.token_urlsafe(32)}", " ".join(sorted(set(self.scopes)))
        await api_tokens.put(
            batch.db, api_tokens.Token(self.name, digest_of(secret), scopes, batch.now, None)
        )
        batch.audit(self.actor, "token.create", f"token {self.name}", scopes)
        return secret


@dataclass(slots=True)
class RevokeToken(Request[None]):
    name: str
    actor: str

    async def apply(self, batch: Batch) -> None:
        token = await api_tokens.lock(batch.db, self.name) if _NAME.fullmatch(self.name) else None
        if token is None:
            raise NotFound("unknown_token", "no token has this name")
        if token.revoked_at is None:
            await api_tokens.put(batch.db, token._replace(revoked_at=batch.now))
            batch.audit(self.actor, "token.revoke", f"token {self.name}")
