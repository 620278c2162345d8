"""Hashing and checking console passwords with argon2id.

Hashing is slow on purpose. It runs in one thread of its own, so that sign-ins never delay an alert.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from unicodedata import normalize

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from bot.limits.account import Refused
from bot.values.messages import Message

SHORTEST, LONGEST = 12, 256
_FEWEST_DIFFERENT = 5

_hasher = PasswordHasher(time_cost=3, memory_cost=64 * 1024, parallelism=1)
_thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="argon2")


def _encoded(password: str) -> bytes:
    # Keyboards differ in whether "ä" is one code point or two.
    return normalize("NFKC", password).encode(errors="surrogatepass")


def require_strong(password: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        detail = Message(
            "a password takes {least} to {most} characters", least=SHORTEST, most=LONGEST
        )
        raise Refused("weak_password", detail)
    if len(set(password)) < _FEWEST_DIFFERENT:
        detail = Message(
            "a password takes at least {least} different characters", least=_FEWEST_DIFFERENT
        )
        raise Refused("weak_password", detail)


async def hash_password(password: str) -> str:
    require_strong(password)
    return await asyncio.wrap_future(_thread.submit(_hasher.hash, _encoded(password)))


async def matches(password_hash: str | None, password: str) -> bool:
    """Check a password. It takes as long with no hash, so timing does not show who is a user."""
    return await asyncio.wrap_future(_thread.submit(_verify, password_hash, _encoded(password)))


def _verify(password_hash: str | None, password: bytes) -> bool:
    if password_hash is None:
        _hasher.hash(password)
        return False
    try:
        return _hasher.verify(password_hash, password)
    except (VerificationError, InvalidHashError):
        return False
