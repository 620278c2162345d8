"""`saldobot check`: tries the settings, files, database and connections before a start.

Each `check_*` function prints its findings. One that returns False makes the command fail.
"""

import asyncio
import os
from collections import defaultdict
from contextlib import aclosing
from pathlib import Path
from typing import Literal

import click

from bot.actions.lines.old_voids import bars_in_doubt
from bot.actions.webhooks.signing import short_secret_warning
from bot.actions.webhooks.status import endpoint_statuses, missing_end_warning
from bot.config.cap_files import load_caps
from bot.config.settings import Settings, load_settings, platform_warnings, unknown_variables
from bot.console.sign_on.provider import Provider, ProviderError
from bot.dialogue.catalogs import available_languages, check_catalogs, load_languages
from bot.dialogue.samples import cap_samples, notice_samples
from bot.dialogue.wording.caps import NOTICE_SEPTETS, in_language
from bot.dialogue.wording.fitting import fits
from bot.gateways.client import GatewayClient
from bot.imports.feeds.profile import load_profiles
from bot.ledger.clock import real_time, require_clock
from bot.ledger.clock_skew import skew_seen_by_command
from bot.ledger.context import Context
from bot.ledger.opening import require_plans
from bot.limits.caps.cap import Cap
from bot.smpp.probe import probe, probe_gateway
from bot.sms.coding import count_parts, first_non_gsm
from bot.values.plurals import counted
from storage.engine.database import Connection, StorageError
from storage.engine.sqlite import require_usable_library
from storage.tables import meta
from storage.upkeep.disk import disk_space, require_room
from storage.upkeep.migrate import sqlite_revision
from storage.upkeep.opening import open_database, require_postgres_extra, sqlite_path
from storage.upkeep.revisions import REVISIONS

_COLOURS = {"ok": "green", "note": "yellow", "FAULT": "red"}


def print_verdict(verdict: Literal["ok", "note", "FAULT"], subject: str, message: str) -> bool:
    """Print one line of the report, and return whether the subject passed."""
    click.echo(f"{click.style(f'{verdict:<6}', fg=_COLOURS[verdict])}{subject}: {message}")
    return verdict != "FAULT"


_SHORTEST_SECRET = 16


def check_settings(settings: Settings) -> None:
    """Note the settings that are valid, but perhaps not what was meant."""
    print_verdict("ok", "settings", "all valid")
    if settings.shadow:
        print_verdict(
            "note", "shadow", "on, so no notice is sent, no event is posted, all traffic is allowed"
        )
    for warning in platform_warnings():
        print_verdict("note", "settings", warning)
    if settings.brake_lines is None:
        warning = "warning: SALDOBOT_BRAKE_LINES is not set, so one wrong file can bar every line"
        print_verdict("note", "settings", warning)
    for name in unknown_variables():
        print_verdict("note", "settings", f"{name} is not a setting, and is ignored")
    for name, token in (
        ("API", settings.api_token),
        ("USSD", settings.ussd_token),
        ("SMS", settings.sms_token),
    ):
        if token and len(token) < _SHORTEST_SECRET:
            print_verdict(
                "note", "settings", f"SALDOBOT_{name}_TOKEN is short enough to be guessed"
            )


_MOST_NAMED = 8


def check_wording(settings: Settings) -> bool:
    """Check that every language has its texts, and that they fit in an SMS."""
    own = settings.locales_dir
    faults = check_catalogs(own)
    for fault in faults:
        print_verdict("FAULT", "catalogs", fault)
    if not faults:
        print_verdict("ok", "catalogs", ", ".join(available_languages(own)))
        _warn_of_wording(Context.of(settings))
    return not faults


def _warn_of_wording(context: Context) -> None:
    """Warn of texts that need extra parts. They are sent, but each part costs and can be lost."""
    words, own = context.words, context.settings.locales_dir
    built_in = load_languages()
    for code, language in words.catalogs.items():
        ours = built_in[code].messages if code in built_in else {}
        changed = {key: text for key, text in language.messages.items() if text != ours.get(key)}
        where = f"{own / code / 'messages.po'}" if own and changed else code
        if missing := list(language.untranslated):
            _warn_of_catalog(where, f"English stands in for {_some(missing)}")
        if foreign := [key for key, text in changed.items() if first_non_gsm(text) is not None]:
            char = first_non_gsm(changed[foreign[0]])
            cost = "the text goes in UCS-2, where an SMS holds 70 characters"
            _warn_of_catalog(
                where, f"{_some(foreign)}: {char!r} is outside the GSM alphabet, so {cost}"
            )
        samples = notice_samples(words, code, real_time())
        if long := [one for one in samples if count_parts(one.text) > one.most_parts]:
            name, text, most_parts = min(long, key=lambda one: (one.most_parts, -len(one.text)))
            used = [key for key, entry in changed.items() if _is_in(entry, text)]
            cure = f"shorten {_some(used)}" if used else "shorten the operator's name or number"
            room = "one SMS" if most_parts == 1 else f"{most_parts} parts"
            size = f"is longer than {room} and takes {count_parts(text)} parts"
            _warn_of_catalog(where, f"an alert ({name}) {size}; {cure}: {text!r}")


def _is_in(entry: str, text: str) -> bool:
    fixed = (piece.rpartition("}")[2].strip(" .") for piece in entry.split("{"))
    return max(fixed, key=len).lower() in text.lower()


def _some(keys: list[str]) -> str:
    more = len(keys) - _MOST_NAMED
    return ", ".join(keys[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _warn_of_catalog(where: str, message: str) -> None:
    print_verdict("note", "catalogs", f"warning: {where}: {message}")


def check_caps(context: Context) -> None:
    """List the caps, and warn about their texts. A faulty cap file raises even if it is off."""
    known, on = load_caps(context.settings.plans_dir), context.rules.caps
    states = (f"{name} is {'on' if name in on else 'off'}" for name in known)
    print_verdict("ok", "caps", ", ".join(states))
    for cap in on.values():
        _warn_of_cap(context, cap)


def _warn_of_cap(context: Context, cap: Cap) -> None:
    words, file = context.words, f"caps/{cap.name}.toml under SALDOBOT_PLANS_DIR"
    priceless = [code for code in words.languages if not in_language(cap.price, code)]
    if cap.continues and priceless:
        print_verdict(
            "note",
            "caps",
            f"warning: {cap.name} has no price of further use in {', '.join(priceless)}, so its "
            f"texts refer to the price list; set price in {file}",
        )
    if nameless := [code for code in words.languages if not in_language(cap.label, code)]:
        print_verdict(
            "note", "caps", f"{cap.name} has no label in {', '.join(nameless)}; set it in {file}"
        )
    for code in words.languages:
        samples = cap_samples(words, cap, code, real_time())
        if not all(fits(text, NOTICE_SEPTETS) for _, text in samples):
            print_verdict(
                "note",
                "caps",
                f"a notice of {cap.name} in {code} takes more than two parts; shorten its label "
                "or price, and keep them to the GSM alphabet",
            )


def check_feeds(settings: Settings) -> None:
    """Check that the feed profiles will be used. A faulty one raises `ProfileError`."""
    if not settings.feeds_expected:
        warning = "SALDOBOT_FEEDS_EXPECTED is not set, so one feed of several can stop unnoticed"
        print_verdict("note", "feeds", warning)
    if not settings.feeds_dir:
        return
    feeds = load_profiles(settings.feeds_dir)
    names = ", ".join(feed.name for feed in feeds)
    print_verdict(
        "ok" if feeds else "note", "feeds", names or f"{settings.feeds_dir} has no profile"
    )
    by_pattern = defaultdict(list)
    for feed in feeds:
        by_pattern[feed.files].append(feed.name)
    for name in by_pattern.pop(None, ()):
        print_verdict("note", "feeds", f"{name} has no files pattern, so only --profile uses it")
    for sharing in filter(lambda sharing: len(sharing) > 1, by_pattern.values()):
        both = " and ".join(sharing)
        print_verdict(
            "note", "feeds", f"{both} have the same files pattern, so such files are refused"
        )


async def check_database(context: Context) -> bool:
    """Check that the service could run on the database, without creating or migrating it."""
    url = context.settings.database_url.get_secret_value()
    path = sqlite_path(url)
    try:
        if path and not _check_sqlite(path):
            await check_webhooks(context.settings, None)
            return print_verdict("ok", "database", f"{path.absolute()} will be created at start")
        if (sqlite_revision(path) if path else await _postgres_revision(url)) != REVISIONS[-1]:
            await check_webhooks(context.settings, None)
            return print_verdict("ok", "database", "reachable, and will be migrated at start")
        database = await open_database(url)
        try:
            async with database.transaction() as db:
                await meta.probe_write(db, "probe_check")
            await require_plans(database, context)
            await require_clock(database, context.settings)
            async with database.read() as db:
                await check_webhooks(context.settings, db)
                await _note_change_of_shadow(context.settings, db)
                for msisdn in await bars_in_doubt(db):
                    print_verdict(
                        "note", "upgrade", f"{msisdn} may be barred only by a voided record"
                    )
                if skew := await skew_seen_by_command(db, context.settings):
                    return print_verdict("FAULT", "clock", skew.cause)
        finally:
            await database.close()
    except StorageError as error:
        return print_verdict("FAULT", "database", str(error))
    return print_verdict("ok", "database", "reachable, with this release's schema")


async def _note_change_of_shadow(settings: Settings, db: Connection) -> None:
    stored = await meta.get(db, meta.SHADOW)
    if stored and not settings.shadow:
        ending = "a start with these settings would end it; then run saldobot reconcile --fix"
        print_verdict("note", "shadow", f"the database is in shadow mode, and {ending}")
    elif stored == 0 and settings.shadow:
        dropping = "a start with it would drop the notices and posts that wait"
        print_verdict("note", "shadow", f"the service last started without it, and {dropping}")


def _check_sqlite(path: Path) -> bool:
    """Check the library, the rights and the disk. Returns whether the file exists."""
    require_usable_library()
    exists = _is_there_to_write(path)
    require_room(path)
    if warning := disk_space(path).warning:
        print_verdict("note", "database", f"warning: {warning}")
    return exists


def _is_there_to_write(path: Path) -> bool:
    """False if the file is yet to be made. The write-ahead log needs the folder too."""
    if not os.path.isdir(path.parent):  # noqa: PTH112  Path's own raises if it may not look
        raise StorageError(f"the folder {path.parent} does not exist, or cannot be entered")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise StorageError(f"this user cannot write to the folder {path.parent}")
    if path.exists() and not os.access(path, os.R_OK | os.W_OK):
        raise StorageError(f"this user cannot write to {path}")
    return path.exists()


async def _postgres_revision(url: str) -> str | None:
    require_postgres_extra()
    from storage.engine.postgres_hosts import Hosts
    from storage.upkeep.postgres_survey import survey

    found = await survey(Hosts(url), try_disk=True)
    for note in found.notes:
        print_verdict("note", "database", note)
    if found.faults:
        raise StorageError("; ".join(found.faults))
    unseen = "the PostgreSQL server's free disk space cannot be seen from here; watch it there"
    print_verdict("note", "disk", unseen)
    return found.revision


async def check_webhooks(settings: Settings, db: Connection | None) -> None:
    """Check that bars will reach the network. `db` is None until the database is migrated."""
    found = (
        await endpoint_statuses(db, settings, with_default=bool(settings.webhook_url)) if db else []
    )
    for each in found:
        if each.last_error:
            waiting = counted(each.waiting, "event")
            print_verdict(
                "note", "webhooks", f"{each.name} fails, with {waiting} waiting: {each.last_error}"
            )
        if each.gone:
            cure = "change its address, or remove it"
            print_verdict("note", "webhooks", f"{each.name} says that it is gone; {cure}")
        if warning := missing_end_warning(each.name, each.types):
            print_verdict("note", "webhooks", warning)
    if not (settings.webhook_url or any("bar.set" in (e.types or ["bar.set"]) for e in found)):
        pulling = "and no added endpoint for bar.set, the network must pull its bars"
        print_verdict("note", "webhooks", f"with no SALDOBOT_WEBHOOK_URL {pulling}")
    if warning := short_secret_warning(settings):
        print_verdict("note", "webhooks", warning)


async def check_smsc(context: Context) -> bool:
    """Try each bind to the SMSC and to the USSD gateway."""
    settings = context.settings
    if not (settings.endpoints or settings.sms_gateway):
        print_verdict(
            "note",
            "SMSC",
            "SALDOBOT_SMPP_URL is not set, nor SALDOBOT_SMS_GATEWAY, so texts would wait",
        )
    results = {"SMSC": await probe(settings), "USSD gateway": await probe_gateway(settings)}
    passed = [
        print_verdict("ok" if result.ok else "FAULT", f"{peer} {result.address}", result.message)
        for peer, of_peer in results.items()
        for result in of_peer
    ]
    return all(passed)


async def check_gateway(context: Context) -> bool:
    """Try the SMS gateway's address, and its account if that can be done without a text."""
    settings = context.settings
    if (gateway := settings.make_gateway()) is None:
        return True
    subject = f"SMS gateway {gateway.name} at {gateway.account.address}"
    async with aclosing(GatewayClient(gateway, settings.sms_timeout_s)) as client:
        is_ok, finding = await client.try_account()
    print_verdict("ok" if is_ok else "FAULT", subject, finding)
    inbound = f"{settings.public_url}/sms/$SALDOBOT_SMS_TOKEN/inbound"
    print_verdict("note", subject, f"it must send subscribers' texts to {inbound}")
    if not gateway.has_receipts:
        print_verdict("note", subject, "with no [receipt], an undelivered alert is not reported")
    return is_ok


async def check_sign_on(context: Context) -> bool:
    """Check that the single sign-on provider answers, if one is set."""
    if not context.settings.oidc_issuer:
        return True
    try:
        found = await Provider(context.settings).discover()
    except ProviderError as error:
        return print_verdict("FAULT", "sign-on", str(error))
    return print_verdict(
        "ok", "sign-on", f"{found['issuer']} answers; sign in once to try the secret"
    )


_SUBJECTS = (
    check_database,
    check_sign_on,
    check_smsc,
    check_gateway,
)


@click.command()
def check() -> None:
    """Check the settings, plans, caps, catalogs and database, and try the SMSC or SMS gateway.

    Changes nothing. Exits with 2 for a wrong setting, plan or profile, else 1 for a fault.
    """
    settings = load_settings()
    check_settings(settings)
    if not check_wording(settings):
        raise SystemExit(1)
    context = Context.of(settings)
    print_verdict("ok", "plans", ", ".join(context.rules.plans))
    check_caps(context)
    check_feeds(settings)
    passed = [asyncio.run(subject(context)) for subject in _SUBJECTS]
    if not all(passed):
        raise SystemExit(1)
