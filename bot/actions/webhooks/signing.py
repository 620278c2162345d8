"""The secrets that webhook posts are signed with. After a rotation, old ones last a day."""

import json
import secrets
from base64 import b64encode
from hashlib import sha256

from pydantic import SecretStr

from bot.config.settings import Settings
from bot.config.webhooks import webhook_key
from bot.values.instants import DAY
from storage.records import Instant
from storage.tables.webhooks.endpoints import DEFAULT, WebhookEndpoint

OVERLAP = DAY
_KEY_BYTES = 32
_SHORTEST_KEY_BYTES = 24  # Standard Webhooks, "Signature scheme"
_OLD_SECRETS_KEPT = 4


def new_secret() -> str:
    return "whsec_" + b64encode(secrets.token_bytes(_KEY_BYTES)).decode()


def short_secret_warning(settings: Settings) -> str | None:
    if settings.webhook_secret and len(webhook_key(settings.webhook_secret)) < _SHORTEST_KEY_BYTES:
        return (
            f"SALDOBOT_WEBHOOK_SECRET is shorter than the {_SHORTEST_KEY_BYTES} bytes that "
            "Standard Webhooks asks for; saldobot webhook rotate default makes a longer one"
        )
    return None


def signing_keys(endpoint: WebhookEndpoint, settings: Settings, now: Instant) -> list[bytes]:
    return [webhook_key(SecretStr(secret)) for secret, _ in _valid(endpoint, settings, now)]


def rotated(endpoint: WebhookEndpoint, settings: Settings, now: Instant) -> WebhookEndpoint:
    """The endpoint with a new secret. Each old one keeps its full day, as it may be in use."""
    old = _valid(endpoint, settings, now)[:_OLD_SECRETS_KEPT]
    endpoint = endpoint._replace(secret=new_secret(), old_secrets=json.dumps(old))
    if endpoint.name == DEFAULT and settings.webhook_secret:
        return endpoint._replace(replaces=_digest(settings.webhook_secret.get_secret_value()))
    return endpoint


def secret_version(endpoint: WebhookEndpoint | None) -> str:
    """Differs after each rotation, and does not reveal the secret."""
    return _digest(endpoint.secret)[:16] if endpoint and endpoint.secret else "none"


def _valid(
    endpoint: WebhookEndpoint, settings: Settings, now: Instant
) -> list[tuple[str, Instant]]:
    """The valid secrets, newest first, each with when it would expire if we rotated now."""
    if endpoint.name == DEFAULT and settings.webhook_secret:
        given = settings.webhook_secret.get_secret_value()
        if given != endpoint.secret and _digest(given) != endpoint.replaces:
            return [(given, now + OVERLAP)]  # never rotated, or set anew since
    assert endpoint.secret
    old = [(secret, end) for secret, end in json.loads(endpoint.old_secrets or "[]") if end > now]
    return [(endpoint.secret, now + OVERLAP), *old]


def _digest(secret: str) -> str:
    return sha256(secret.encode()).hexdigest()
