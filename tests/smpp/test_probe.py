"""The trial bind's plain words, and TLS."""

import asyncio
import re
import socket
import ssl
from datetime import UTC, datetime

import pytest
import trustme

from bot.smpp.probe import probe
from bot.smpp.settings import LinkSettings
from tests.smpp.rig import soon
from tests.smpp.wire import DELIVER_SM, RESPONSE, TRY_LATER, UNBIND, deliver, pdu
from tests.support.service import call_command

AUTHORITY = trustme.CA()


def start_probe(url, **settings):
    async def first_result():
        (result,) = await soon(probe(LinkSettings(smpp_url=url, **settings)))
        assert "hunter2" not in result.message
        return result

    return asyncio.create_task(first_result())


async def failure(probing):
    result = await probing
    assert not result.ok
    return result.message


def tls_server(name="127.0.0.1", **dates):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    AUTHORITY.issue_cert(name, **dates).configure_cert(context)
    return context


@pytest.fixture
def ca_file(tmp_path):
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


async def test_a_probe_binds_leaves_messages_at_the_smsc_and_unbinds(smsc):
    probing = start_probe(smsc.url)
    peer = await smsc.accept()
    unbind = await peer.expect(UNBIND)
    peer.write(pdu(DELIVER_SM, 1, deliver()))
    assert (await peer.expect(DELIVER_SM | RESPONSE)).status == TRY_LATER
    peer.respond(unbind)
    assert await probing == (smsc.address, True, "bound as transceiver")


async def test_separate_binds_are_both_tried(simulator):
    result = await start_probe(simulator.url, smpp_bind_mode="separate")
    assert result.message == "bound as transmitter and receiver"


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (0x0E, "wrong password"),
        (0x0F, "unknown system_id"),
        (0x53, "wrong system_type"),
        (0x05, "already bound"),
        (0x0D, "allowed addresses"),
        (0x03, "other bind mode"),
        (0x499, "0x499"),
    ],
)
async def test_a_refused_bind_is_explained(smsc, status, words):
    probing = start_probe(smsc.url)
    await smsc.accept(status)
    assert words in await failure(probing)


async def test_a_refused_long_password_gets_a_hint(smsc):
    probing = start_probe(smsc.url.replace("hunter2", "hunter2hunter2"))
    await smsc.accept(0x0E)
    assert "only 8 characters" in await failure(probing)


async def test_a_closed_port_is_explained():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"smpp://bot:hunter2@127.0.0.1:{reserved.getsockname()[1]}"
        assert "nothing listens on that port" in await failure(start_probe(url))


async def test_an_unknown_host_is_explained(monkeypatch):
    def no_such_name(*_):
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    assert "unknown host" in await failure(start_probe("smpp://bot:hunter2@smsc.invalid"))


@pytest.mark.parametrize("scheme", ["smpp", "smpps"])
async def test_silence_is_explained(smsc, scheme):
    url = smsc.url.replace("smpp", scheme)
    assert "no answer" in await failure(start_probe(url, smpp_response_timeout_s=0.1))


@pytest.mark.parametrize(("scheme", "words"), [("smpp", "not SMPP"), ("smpps", "use smpp://")])
async def test_a_port_that_speaks_something_else_is_explained(smsc, scheme, words):
    probing = start_probe(smsc.url.replace("smpp", scheme))
    (await smsc.connection()).write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
    assert words in await failure(probing)


async def test_messages_flow_over_tls_with_a_trusted_certificate(listen, serve, ca_file):
    smsc = await listen(tls_server())
    service = serve(smsc.url, smpp_ca_file=ca_file)
    assert await (await smsc.accept()).ask(DELIVER_SM, deliver()) == 0
    assert (await service.receive()).text == "SALDO"


async def test_a_certificate_from_an_unknown_authority_is_refused(listen):
    smsc = await listen(tls_server())
    assert "certificate is not trusted" in await failure(start_probe(smsc.url))


@pytest.mark.parametrize(
    ("certificate", "words"),
    [
        ({"name": "other.test"}, "mismatch"),
        ({"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, "expired"),
    ],
)
async def test_a_wrong_name_or_an_expired_certificate_is_refused(
    listen, ca_file, certificate, words
):
    smsc = await listen(tls_server(**certificate))
    assert words in await failure(start_probe(smsc.url, smpp_ca_file=ca_file))


async def test_plain_smpp_to_a_tls_port_suggests_smpps(listen):
    smsc = await listen(tls_server())
    assert "use smpps://" in await failure(start_probe(smsc.url.replace("smpps", "smpp")))


async def test_a_ca_file_without_certificates_is_explained(listen, ca_file):
    smsc = await listen(tls_server())
    ca_file.write_text("not a certificate")
    assert "no PEM certificate" in await failure(start_probe(smsc.url, smpp_ca_file=ca_file))


async def test_all_binds_are_held_at_once_and_the_one_too_many_is_named(smsc):
    probing = start_probe(smsc.url, smpp_binds=3)
    held = [await smsc.accept(), await smsc.accept()]
    await smsc.accept(0x05)
    for peer in held:
        peer.respond(await peer.expect(UNBIND))
    assert "only 2 of SALDOBOT_SMPP_BINDS=3 came up" in await failure(probing)


async def test_check_tries_the_smsc_and_the_ussd_gateway(settings, simulator):
    wrong = simulator.url.replace("saldobot:", "saldobot:x")
    urls = {"smpp_url": simulator.url, "smpp_binds": 2, "ussd_smpp_url": wrong}
    status, output, _ = await call_command(settings | urls, "check")
    assert status == 1
    assert re.search(r"ok +SMSC .*: bound as transceiver, 2 at once", output)
    assert re.search(r"FAULT +USSD gateway .*: wrong password", output)


@pytest.mark.parametrize(
    ("issuer", "words"),
    [
        (AUTHORITY, "bound as transceiver over TLS"),
        (trustme.CA(), "may not trust our client certificate"),
        (None, "may want a client certificate"),
    ],
)
async def test_a_client_certificate_is_shown_and_its_refusal_explained(
    listen, ca_file, tmp_path, issuer, words
):
    context, files = tls_server(), {}
    context.verify_mode = ssl.CERT_REQUIRED
    AUTHORITY.configure_trust(context)
    if issuer:
        files = {f"smpp_client_{name}_file": tmp_path / name for name in ("cert", "key")}
        ours = issuer.issue_cert("saldobot.test")
        ours.cert_chain_pems[0].write_to_path(tmp_path / "cert")
        ours.private_key_pem.write_to_path(tmp_path / "key")
    smsc = await listen(context)
    probing = start_probe(smsc.url, smpp_ca_file=ca_file, **files)
    if issuer is AUTHORITY:
        peer = await smsc.accept()
        peer.respond(await peer.expect(UNBIND))
    assert words in (await probing).message
