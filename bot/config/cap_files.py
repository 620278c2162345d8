"""Reads the built-in caps and an operator's own from TOML files."""

from importlib.resources import files
from pathlib import Path

from bot.config.plan_files import Values, load_files
from bot.config.settings import Settings, SettingsError
from bot.limits.caps.cap import Cap

_AMOUNTS = {"steps", "choices"}


def load_caps(plans_dir: Path | None = None) -> dict[str, Cap]:
    """Every cap, on or off. Files in the folder's caps/ add or override, as plan files do."""
    folder = plans_dir / "caps" if plans_dir and (plans_dir / "caps").exists() else None
    return load_files(Cap, files("bot.limits.caps") / "files", folder, _merge)


def caps_on(settings: Settings) -> dict[str, Cap]:
    if not settings.caps:
        return {}
    caps = load_caps(settings.plans_dir)
    if not caps.keys() >= set(settings.caps):
        raise SettingsError(f"SALDOBOT_CAPS: each must be one of {', '.join(caps)}")
    return {name: caps[name] for name in settings.caps}


def _merge(base: Values, own: Values) -> Values:
    """Labels are merged language by language, and steps or choices replace both."""
    replaced = _AMOUNTS if own.keys() & _AMOUNTS else set()
    merged = {key: base[key] for key in base.keys() - replaced} | own
    if isinstance(base["label"], dict) and isinstance(own_label := own.get("label"), dict):
        merged["label"] = base["label"] | own_label
    return merged
