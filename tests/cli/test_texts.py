import re

from bot.dialogue.catalogs import load_languages
from tests.support.service import call_command


def own(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, "utf-8")
    return {"locales_dir": folder, "database_url": f"sqlite:///{folder}/saldobot.db"}


async def test_exported_files_load_as_they_are_and_are_never_overwritten(tmp_path):
    assert (await call_command({}, "texts", "export", tmp_path))[0] == 0
    exported, built_in = load_languages(tmp_path), load_languages()
    assert [one[:3] for one in exported.values()] == [one[:3] for one in built_in.values()]

    own(tmp_path, "sv/phrases.txt", "[care]\nmin egen fras\n")
    status, _, errors = await call_command({}, "texts", "export", tmp_path)
    assert status == 1 and str(tmp_path / "sv/phrases.txt") in errors
    assert "min egen fras" in (tmp_path / "sv/phrases.txt").read_text()


async def test_the_preview_shows_the_operators_wording_with_its_size(tmp_path):
    settings = own(tmp_path, "en/messages.po", 'msgid "declined"\nmsgstr "Fine – no change."\n')
    status, output, _ = await call_command(settings, "texts", "preview", "--language", "en")
    assert status == 0 and "[fi]" not in output and "{" not in output
    assert "declined (17 characters in UCS-2, 1 part)\n    Fine – no change.\n" in output
    assert re.search(r"alert.raised \(\d+ septets, 1 part\)\n    Saldobot: €490.00 .*98%", output)
    assert (await call_command({}, "texts", "preview", "--language", "xx"))[0] == 2


async def test_read_tells_the_command_and_whether_it_would_ask():
    _, output, _ = await call_command({}, "texts", "read", "nosta raja tonniin")
    assert "command: limit 1000.00 (answered in fi)" in output and "waits for a yes" in output
    _, output, _ = await call_command({}, "texts", "read", "2")
    assert "outcome: the menu" in output and "after the menu: limit" in output


async def test_check_warns_of_an_alert_that_is_long_or_in_ucs2(tmp_path):
    long = "Kun raja täyttyy, " + "liittymä estetään ja " * 6
    own(tmp_path, "fi/messages.po", f'msgid "will_bar"\nmsgstr "{long}."\n')
    settings = own(tmp_path, "sv/messages.po", 'msgid "emergency"\nmsgstr "112 – alltid."\n')
    _, output, _ = await call_command(settings, "check")
    finnish, *swedish = [row for row in output.splitlines() if "catalogs: warning" in row]
    assert str(tmp_path / "fi/messages.po") in finnish and "shorten will_bar" in finnish
    assert "emergency: '–' is outside the GSM alphabet" in swedish[0]


async def test_a_wrong_placeholder_is_refused_with_its_file_and_entry(tmp_path):
    settings = own(tmp_path, "fi/messages.po", 'msgid "fee"\nmsgstr "Hinta {fee} {hinta}."\n')
    fault = f"{tmp_path / 'fi/messages.po'}: fee: unknown placeholder {{hinta}}"
    for command, expected in ((["check"], 1), (["texts", "read", "SALDO"], 2)):
        status, output, errors = await call_command(settings, *command)
        assert status == expected and fault in output + errors
