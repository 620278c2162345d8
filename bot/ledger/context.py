"""The settings, rules and wording that every request uses. They are read once, at start."""

from collections.abc import Iterable
from dataclasses import dataclass

from bot.config.cap_files import caps_on
from bot.config.plan_files import load_plans
from bot.config.settings import Settings, SettingsError
from bot.dialogue.catalogs import load_languages
from bot.dialogue.reading.parser import Parser
from bot.dialogue.wording.words import Words
from bot.limits.account import Refused, Rules
from bot.limits.caps.cap import Cap
from bot.values.instants import DAY
from bot.values.messages import Message
from bot.values.numbers import Numbers
from storage.records import Instant


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    rules: Rules
    numbers: Numbers
    words: Words
    parser: Parser

    @classmethod
    def of(cls, settings: Settings, more_caps: Iterable[Cap] = ()) -> "Context":
        plans = load_plans(settings.plans_dir)
        if settings.default_plan not in plans:
            raise SettingsError(f"SALDOBOT_DEFAULT_PLAN: must be one of {', '.join(plans)}")
        retention = settings.retention_days * DAY
        caps = caps_on(settings) | {cap.name: cap for cap in more_caps}
        rules = Rules(plans, settings.default_plan, settings.zone, caps, retention)
        numbers = Numbers(settings.region)
        signature = (settings.operator_name, settings.care_number, settings.short_code)
        words = Words(rules, numbers, *signature, load_languages(settings.locales_dir))
        parser = Parser(words.catalogs, numbers, [settings.short_code])
        return cls(settings, rules, numbers, words, parser)

    def refuse_in_shadow(self) -> None:
        """For a request whose only purpose is to tell subscribers or other systems something."""
        if self.settings.shadow:
            raise Refused("shadow", Message("nothing is sent or posted in shadow mode"))

    def is_quiet(self, now: Instant) -> bool:
        return self.settings.quiet_hours.hold_at(now, self.rules.zone)
