"""Whether the caps that are on can tell subscribers all that they should."""

from bot.cli.running.checks.verdicts import tell
from bot.config.cap_files import load_caps
from bot.dialogue.samples import cap_samples
from bot.dialogue.wording.caps import NOTICE_SEPTETS, in_language
from bot.dialogue.wording.fitting import fits
from bot.ledger.clock import real_time
from bot.ledger.context import Context
from bot.limits.caps.cap import Cap


def check_caps(context: Context) -> None:
    """A faulty file is raised as a plan's is, whether or not its cap is on."""
    known, on = load_caps(context.settings.plans_dir), context.rules.caps
    states = (f"{name} is {'on' if name in on else 'off'}" for name in known)
    tell("ok", "caps", ", ".join(states))
    for cap in on.values():
        _warn(context, cap)


def _warn(context: Context, cap: Cap) -> None:
    words, file = context.words, f"caps/{cap.name}.toml under SALDOBOT_PLANS_DIR"
    priceless = [code for code in words.languages if not in_language(cap.price, code)]
    if cap.continues and priceless:
        tell(
            "note",
            "caps",
            f"warning: {cap.name} has no price of further use in {', '.join(priceless)}, so its "
            f"texts refer to the price list; set price in {file}",
        )
    if nameless := [code for code in words.languages if not in_language(cap.label, code)]:
        tell("note", "caps", f"{cap.name} has no label in {', '.join(nameless)}; set it in {file}")
    for code in words.languages:
        samples = cap_samples(words, cap, code, real_time())
        if not all(fits(text, NOTICE_SEPTETS) for _, text in samples):
            tell(
                "note",
                "caps",
                f"a notice of {cap.name} in {code} takes more than two parts; shorten its label "
                "or price, and keep them to the GSM alphabet",
            )
