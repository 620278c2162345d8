import pytest
from pydantic import ValidationError

from bot.smpp.addresses import SmppEndpoint
from bot.smpp.settings import LinkSettings


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("smpp://bot:pw@localhost", SmppEndpoint("localhost", 2775, False, "bot", "pw")),
        ("smpps://bot@localhost/", SmppEndpoint("localhost", 3550, True, "bot", "")),
        ("smpp://b%40t:p%2F@w@[::1]:99", SmppEndpoint("::1", 99, False, "b@t", "p/@w")),
    ],
)
def test_a_url_gives_the_address_and_the_account(url, endpoint):
    assert LinkSettings(smpp_url=url).endpoints == [endpoint]


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("smpp_url", "http://bot:hunter2@localhost", "not an SMPP address"),
        ("smpp_url", "smpp://bot:hunter2/x@localhost", "percent-encode"),
        ("smpp_url", "smpp://bot:hunter2@localhost:99999", "port"),
        ("smpp_url", "smpp://bot:hunter2@a..b", "host"),
        ("smpp_url", "smpp://:hunter2@localhost", "system_id is missing"),
        ("smpp_fallback_url", "smpp://bot:hunter2%00@localhost", "printable ASCII"),
        ("smpp_ca_file", "missing.pem", "no such file"),
        ("smpp_rate", "nan", "Input should be"),
        ("smpp_window", 0, "greater than"),
        ("ussd_abort_ops", "abort", "separated by commas"),
        ("ussd_smpp_url", "smpp://:hunter2@localhost", "system_id is missing"),
        ("smpp_client_key_file", __file__, "needs SALDOBOT_SMPP_CLIENT_CERT_FILE"),
        ("smpp_final_statuses", "0x45,0x58", "the link's trouble"),
        ("smpp_final_statuses", "0", "from 0x01"),
        ("smpp_tlvs", "0x1400=616", "pairs of hex digits"),
        ("smpp_sender_name", "12345", "with a letter"),
        ("smpp_other_numbers", "16100,Saldo", "pattern"),
        ("ussd_http_fields", "session=sessionId", "write our name"),
        ("ussd_code", "100", "pattern"),
    ],
)
def test_a_bad_setting_names_itself_and_its_fault_but_no_password(name, value, cause):
    with pytest.raises(ValidationError, match=f"(?s){name}.*{cause}") as raised:
        LinkSettings(**{name: value})
    assert "hunter2" not in str(raised.value)


def test_the_password_is_in_no_repr():
    settings = LinkSettings(smpp_url="smpp://bot:hunter2@localhost")
    assert "hunter2" not in repr(settings) + repr(settings.endpoints)
