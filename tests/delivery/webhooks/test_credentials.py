"""Receivers behind an API gateway, which asks for a bearer token or a client certificate."""

import asyncio
import socket
import ssl
from contextlib import suppress

import aiohttp
import pytest
import trustme

from bot.actions.events import PublishedEvent
from bot.config.settings import SettingsError, load_settings
from bot.delivery.webhooks.posting import Destination, post_event
from tests.delivery.webhooks.steps import until_empty, until_failing, webhook
from tests.support.endpoint import SECRET, run_endpoint
from tests.support.service import call_command, environment


async def test_each_endpoint_gets_only_its_own_bearer_token(receiver, second, start, settings):
    api = await start(**receiver.settings, webhook_bearer_token="for-default")
    adding = ("webhook", "add", "added", second.url, "--bearer-token-stdin")
    second.secret = (await call_command(settings, *adding, stdin="for-added\n"))[1].strip()
    await api.add_line()
    for name, endpoint in (("default", receiver), ("added", second)):
        await until_empty(api, name)
        assert endpoint.last_post[1]["Authorization"] == f"Bearer for-{name}"

    status, _, errors = await call_command(
        settings, "webhook", "change", "added", "--url", receiver.url
    )
    assert (status, "on another host" in errors) == (2, True)
    await webhook(settings, "change", "added", "--no-bearer-token")
    assert await webhook(settings, "test", "added") == "added took the test event."
    assert "Authorization" not in second.last_post[1]
    assert second.taken[-1]["type"] == "webhook.test"


async def test_an_answer_is_shown_without_the_secrets_that_it_quotes(receiver, settings):
    settings |= receiver.settings | {"webhook_bearer_token": "hunter2"}
    receiver.status_for, receiver.body = lambda event: 401, "hunter2 may not\n\x1b post to /hook"
    await webhook(settings, "add", "other", receiver.url)  # which makes the database
    status, _, errors = await call_command(settings, "webhook", "test", "default")
    assert status == 1
    assert errors.strip() == "Error: default did not take it: status 401 … may not post to /…"


@pytest.mark.parametrize("has_certificate", [True, False])
async def test_a_client_certificate_is_offered(start, tmp_path, has_certificate):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    ours = tmp_path / "ours.pem"
    authority.issue_cert("saldobot.example").private_key_and_cert_chain_pem.write_to_path(ours)
    async with run_endpoint(tls) as receiver:
        files = {
            "webhook_ca_file": ca,
            "webhook_client_cert_file": ours if has_certificate else None,
        }
        api = await start(**receiver.settings | files)
        await api.add_line()
        await (until_empty if has_certificate else until_failing)(api, "default")
    assert len(receiver.taken) == has_certificate


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
async def test_a_demand_for_a_client_certificate_names_the_setting(version):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    tls.verify_mode, tls.maximum_version = ssl.CERT_REQUIRED, version
    authority.configure_trust(trusting := ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    event = PublishedEvent(id=0, type="webhook.test", msisdn="", at="", data={})

    async def cause(url, context=trusting, **more):
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(ssl=context)) as http:
            return (await post_event(http, Destination(url, [b"key"], **more), event))[0]

    def refuse_with_an_alert(listener):
        with suppress(OSError):
            tls.wrap_socket(listener.accept()[0], server_side=True)

    hint = "; it may want a client certificate, in SALDOBOT_WEBHOOK_CLIENT_CERT_FILE"
    async with run_endpoint(tls) as receiver:  # asyncio hangs up, and sends no alert
        assert (await cause(receiver.url)).endswith(hint)
        assert "not trust our client" in await cause(receiver.url, has_certificate=True)
        stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        assert await cause(receiver.url, stranger) == "its TLS certificate is not trusted"
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"https://127.0.0.1:{listener.getsockname()[1]}/"
        found, _ = await asyncio.gather(
            cause(url), asyncio.to_thread(refuse_with_an_alert, listener)
        )
    # The reset that follows the alert may overtake it.
    assert found in (
        f"the TLS handshake failed{hint}",
        f"connection reset by peer{hint}",
        f"broken pipe{hint}",
    )


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"webhook_bearer_token": "two words"}, "BEARER_TOKEN: a bearer token takes"),
        ({"webhook_bearer_token": "t", "webhook_url": "https://u:p@hook.example"}, "not both"),
        ({"webhook_client_cert_file": __file__}, "the client certificate cannot be used"),
        ({"webhook_client_key_file": __file__}, "CERT_FILE: needed"),
        ({"webhook_ca_file": __file__}, "holds no PEM certificate"),
        ({"webhook_ca_file": "missing.pem"}, "WEBHOOK_CA_FILE"),
    ],
)
def test_a_wrong_credential_is_a_wrong_setting(monkeypatch, more, cause):
    usual = {"webhook_url": "https://hook.example", "webhook_secret": SECRET}
    for name, value in environment(usual | more).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(SettingsError, match=cause):
        load_settings()
