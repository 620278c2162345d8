import json
import socket

import pytest

from bot.cli.main import main
from tests.support.service import LINE, call_command, run_command, until


def every_command(group=main, path=()):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from every_command(command, (*path, name))


@pytest.mark.parametrize("path", [*every_command()], ids=" ".join)
async def test_every_command_explains_itself(path):
    status, output, _ = await call_command({}, *path, "--help")
    usage, description, *_ = output.split("\n\n")
    assert status == 0 and usage.startswith("Usage:") and description.strip().endswith(".")


@pytest.mark.both_databases
async def test_show_gives_a_line_as_the_api_does(api, settings):
    await api.add_line()
    await api.spend("512.5")
    status, output, _ = await call_command(settings, "show", "040", "123", "4567", "--json")
    assert (status, json.loads(output)) == (0, await api.line())
    _, output, _ = await call_command(settings, "show", LINE)
    assert {"spent 512.50", "barred yes"} <= {" ".join(row.split()) for row in output.splitlines()}


async def test_explain_tells_of_the_bar_and_disarms_a_subscribers_text(api, smsc, settings):
    await api.add_line()
    await api.spend(500, id="culprit")
    await smsc.phone(LINE).text("hello \x1b[2J\nthere")
    status, output, _ = await call_command(settings, "explain", LINE)
    assert status == 0 and "Record culprit took the spend to the limit" in output
    assert "hello \\x1b[2J there" in output


@pytest.mark.parametrize(
    "arguments, status, cause",
    [
        (("show", "0409999999"), 1, "no subscription has this number"),
        (("explain", "mum"), 2, "not a phone number"),
        (("token", "revoke", "none"), 1, "no token has this name"),
        (("broadcast", "status", "9"), 1, "no broadcast has this id"),
        (("broadcast", "send", "--kind", "service", "--text", "Hei"), 2, "--text fi="),
        (("broadcast", "send", "--kind", "service", "--text", "de=Hallo"), 2, "the languages are"),
    ],
)
async def test_a_mistake_gets_its_cause_and_exit_status(settings, arguments, status, cause):
    result = await call_command(settings, *arguments)
    assert result[0] == status and cause in result[2]


async def test_a_mistyped_database_path_creates_nothing(tmp_path):
    status, _, errors = await call_command(
        {"database_url": f"sqlite:///{tmp_path}/x.db"}, "show", LINE
    )
    assert (status, list(tmp_path.iterdir())) == (1, [])
    assert "SALDOBOT_DATABASE_URL" in errors


async def test_a_token_works_until_revoked_and_is_stored_only_as_a_hash(api, settings, tmp_path):
    token = (await call_command(settings, "token", "create", "crm", "--scope", "care"))[1].strip()
    await api.ok("PUT", f"/v1/subscriptions/{LINE}", token=token)
    assert (await api.timeline())[0]["actor"] == "api:crm"
    assert not any(token.encode() in file.read_bytes() for file in tmp_path.iterdir())
    assert (await call_command(settings, "token", "create", "crm", "--scope", "read"))[0] == 1

    await call_command(settings, "token", "revoke", "crm")
    assert (await api.request("GET", "/v1/events", token=token))[0] == 401
    assert (await call_command(settings, "token", "list"))[1].split()[:3] == [
        "crm",
        "care",
        "revoked",
    ]


async def test_a_broadcast_ordered_on_the_command_line_is_sent_once_by_the_service(
    api, smsc, settings, tmp_path
):
    await api.add_line(language="sv")
    await api.add_line("+358501112223")
    (tmp_path / "list.txt").write_text("Numero\r\n040 123 4567\r\n\r\n", encoding="utf-16")
    order = ("--kind", "service", "--text", "fi=Hei = moi", "--numbers-file", tmp_path / "list.txt")

    _, shown, _ = await call_command(settings, "broadcast", "preview", *order)
    assert "1 recipient, 1 SMS in all" in shown and "no text, so they get fi" in shown
    for _ in range(2):
        await call_command(settings, "broadcast", "send", *order, "--key", "once")
    assert await smsc.phone(LINE).receive() == "Hei = moi"

    async def is_done():
        return "done: 1 of 1 sent" in (await call_command(settings, "broadcast", "list"))[1]

    await until(is_done)
    assert smsc.submits == 1


@pytest.mark.parametrize("content", ["", "Numero\n", "0401234567\nmum\n", "3,58401E+11\n"])
async def test_a_faulty_number_list_sends_to_nobody(settings, tmp_path, content):
    (tmp_path / "list.txt").write_text(content)
    order = ("--kind", "service", "--text", "fi=Hei", "--numbers-file", tmp_path / "list.txt")
    status, _, errors = await call_command(settings, "broadcast", "send", *order)
    assert status == 2 and "--numbers-file" in errors


async def test_check_binds_and_says_what_is_wrong(settings, smsc, tmp_path):
    status, output, _ = await call_command(
        settings | {"smpp_url": smsc.url, "smpp_windo": 5}, "check"
    )
    assert status == 0 and "bound as transceiver" in output
    assert "SALDOBOT_SMPP_WINDO is not a setting" in output

    wrong = f"smpp://saldobot:hunter2@127.0.0.1:{smsc.port}"
    status, output, _ = await call_command(settings | {"smpp_url": wrong}, "check")
    assert status == 1 and "password" in output and "hunter2" not in output

    (tmp_path / "own.toml").write_text('extends = "telia-kayttoraja"\nraising = "never"')
    status, _, errors = await call_command(settings | {"plans_dir": tmp_path}, "check")
    assert status == 2 and "own.toml: raising" in errors


async def test_check_creates_no_database(tmp_path):
    assert (await call_command({"database_url": f"sqlite:///{tmp_path}/new.db"}, "check"))[0] == 0
    assert list(tmp_path.iterdir()) == []


async def test_serve_names_a_taken_port(settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = await run_command(settings | {"port": taken.getsockname()[1]}, "serve")
    assert status == 1 and "PORT" in errors and "Traceback" not in errors
