"""Passwords: argon2id, hashed one at a time in a thread, so that sign-ins never delay an alert."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from unicodedata import normalize

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from bot.limits.account import Refused

SHORTEST, LONGEST = 12, 256
_FEWEST_DIFFERENT = 5

_hasher = PasswordHasher(time_cost=3, memory_cost=64 * 1024, parallelism=1)
_thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="argon2")


def _encoded(password: str) -> bytes:
    # Keyboards differ in whether "ä" is one code point or two.
    return normalize("NFKC", password).encode(errors="surrogatepass")


def require_strong(password: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise Refused("weak_password", f"a password takes {SHORTEST} to {LONGEST} characters")
    if len(set(password)) < _FEWEST_DIFFERENT:
        detail = f"a password takes at least {_FEWEST_DIFFERENT} different characters"
        raise Refused("weak_password", detail)


async def hash_password(password: str) -> str:
    require_strong(password)
    return await asyncio.wrap_future(_thread.submit(_hasher.hash, _encoded(password)))


async def matches(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash, so that the time does not tell which users exist."""
    return await asyncio.wrap_future(_thread.submit(_verify, password_hash, _encoded(password)))


def _verify(password_hash: str | None, password: bytes) -> bool:
    if password_hash is None:
        _hasher.hash(password)
        return False
    try:
        return _hasher.verify(password_hash, password)
    except (VerificationError, InvalidHashError):
        return False
