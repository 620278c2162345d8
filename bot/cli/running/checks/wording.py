"""Whether every language has its texts, and they fit."""

from bot.cli.running.checks.verdicts import tell
from bot.config.settings import Settings
from bot.dialogue.catalogs import available_languages, check_catalogs, load_languages
from bot.dialogue.samples import notice_samples
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.smpp.codec.coding import count_parts, first_non_gsm

_MOST_NAMED = 8


def check_wording(settings: Settings) -> bool:
    own = settings.locales_dir
    faults = check_catalogs(own)
    for fault in faults:
        tell("FAULT", "catalogs", fault)
    if not faults:
        tell("ok", "catalogs", ", ".join(available_languages(own)))
        _warn_of_wording(Context.of(settings))
    return not faults


def _warn_of_wording(context: Context) -> None:
    """Such texts are still sent whole, but each part costs, and one may be lost."""
    words, own = context.words, context.settings.locales_dir
    built_in = load_languages()
    for code, language in words.catalogs.items():
        ours = built_in[code].messages if code in built_in else {}
        changed = {key: text for key, text in language.messages.items() if text != ours.get(key)}
        where = f"{own / code / 'messages.po'}" if own and changed else code
        if missing := list(language.untranslated):
            _warn(where, f"English stands in for {_some(missing)}")
        if foreign := [key for key, text in changed.items() if first_non_gsm(text) is not None]:
            char = first_non_gsm(changed[foreign[0]])
            cost = "the text goes in UCS-2, where an SMS holds 70 characters"
            _warn(where, f"{_some(foreign)}: {char!r} is outside the GSM alphabet, so {cost}")
        samples = notice_samples(words, code, real_time())
        if long := [one for one in samples if count_parts(one.text) > one.most_parts]:
            name, text, most_parts = min(long, key=lambda one: (one.most_parts, -len(one.text)))
            used = [key for key, entry in changed.items() if _is_in(entry, text)]
            cure = f"shorten {_some(used)}" if used else "shorten the operator's name or number"
            room = "one SMS" if most_parts == 1 else f"{most_parts} parts"
            size = f"is longer than {room} and takes {count_parts(text)} parts"
            _warn(where, f"an alert ({name}) {size}; {cure}: {text!r}")


def _is_in(entry: str, text: str) -> bool:
    fixed = (piece.rpartition("}")[2].strip(" .") for piece in entry.split("{"))
    return max(fixed, key=len).lower() in text.lower()


def _some(keys: list[str]) -> str:
    more = len(keys) - _MOST_NAMED
    return ", ".join(keys[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _warn(where: str, message: str) -> None:
    tell("note", "catalogs", f"warning: {where}: {message}")
