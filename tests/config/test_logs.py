import asyncio
import json
import logging
import signal

import pytest

from bot.config.logs import start_logging
from bot.config.settings import Settings
from tests.support.ports import free_port
from tests.support.raw import answer, connected
from tests.support.service import LINE, TOKEN, USSD_TOKEN, as_process, until

MALFORMED = [
    f"POST /ussd/{USSD_TOKEN} HTTP/9.9 {LINE}\r\n\r\n",
    f"PO\0ST /ussd/{USSD_TOKEN} HTTP/1.1\r\n\r\n",
    f"POST /ussd/{USSD_TOKEN}?{'x' * 9000} HTTP/1.1\r\n\r\n",
    f"POST /ussd/{USSD_TOKEN} HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n",
]


@pytest.mark.parametrize("log_format", ["text", "json"])
async def test_a_real_run_at_debug_level_logs_nothing_private(settings, smsc, log_format):
    more = {
        "log_format": log_format,
        "log_level": "debug",
        "smpp_url": smsc.url,
        "webhook_url": f"http://127.0.0.1:{free_port()}/hook-key",
        "webhook_secret": "whsec_c2lnbmluZw",
    }
    async with as_process(settings | more) as api:
        await api.add_line(language="en")
        phone = smsc.phone(LINE)
        await phone.text("my private words")
        reply = await phone.receive()
        form = {"sessionId": "1", "phoneNumber": LINE, "text": "private"}
        (await api.http.post(f"{api.url}/ussd/{USSD_TOKEN}", data=form)).close()
        for request in MALFORMED:
            async with connected(api, request.encode()) as (reader, _):
                assert (await answer(reader))[0] == 400
        smsc.refuse_submits(1, 0x0B)
        await api.spend(400)
        await until(lambda: "failed" in "".join(api.log) and "webhook" in "".join(api.log))
        api.process.send_signal(signal.SIGTERM)
        assert await api.process.wait() == 0

    log = "".join(api.log)
    private = [TOKEN, USSD_TOKEN, "hook-key", "c2lnbmluZw", "private", reply[:20], LINE[4:], "€"]
    assert [each for each in [*private, "Traceback", "File "] if each in log] == []
    assert "+358*****67" in log
    if log_format == "json":
        assert all(
            json.loads(line).keys() == {"time", "level", "logger", "message"} for line in api.log
        )


@pytest.fixture
def logged(capsys):
    """Starts logging with these settings, and gives a function that reads what was written."""

    def start(**settings):
        start_logging(Settings(**settings))
        return lambda: capsys.readouterr().err

    yield start
    logging.captureWarnings(False)


def test_a_password_is_blotted_out_alone_too_and_in_either_spelling(logged):
    url = "postgresql://bot:p%40ss-word@db/saldobot"
    read = logged(database_url=url)
    logging.getLogger("bot").error("%s %s %s", url, "p%40ss-word", "p@ss-word")
    assert read().endswith(" error [secret] [secret] [secret]\n")


def test_others_words_cannot_forge_a_line_or_steer_the_terminal(logged):
    read = logged()
    logging.getLogger("bot").warning("%s", "a\n2027 error b\x1b[2J 040 123 4567")
    assert read().endswith(" warning a\\n2027 error b\\x1b[2J 040*****67\n")


def test_a_trace_tells_where_and_what_but_quotes_no_value(logged):
    read, text = logged(log_format="json"), "private"
    try:
        int(text)
    except ValueError:
        logging.getLogger("bot").exception("It failed")
    trace = json.loads(read())["trace"]
    assert ("test_logs.py" in trace, trace.endswith("ValueError"), text in trace) == (
        True,
        True,
        False,
    )


async def test_a_failed_callback_does_not_have_its_arguments_logged(logged):
    read, text = logged(), "private"
    asyncio.get_running_loop().call_soon(int, text)
    await asyncio.sleep(0)
    log = read()
    assert ("Exception in callback int" in log, text in log) == (True, False)
