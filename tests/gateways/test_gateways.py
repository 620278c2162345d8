"""Each gateway's requests, answers and callbacks, as cases without any I/O."""

import json
from urllib.parse import parse_qsl, urlencode

import pytest
from twilio.request_validator import RequestValidator

from bot.config.settings import Settings, SettingsError, load_settings
from bot.gateways.gateway import GatewayAnswer
from bot.sms.callbacks import Callback, UnreadableCallback
from bot.sms.messages import OutboundText
from tests.support.gateways import PROFILE

NUMBER = "+358401234567"
TRICKY = 'a&to=1 +%41 "x" {password} \\\n'
SETTINGS = {
    "sms_gateway": "kannel",
    "sms_url": "https://me:hunter%2F2@gateway.example",
    "sms_token": "tok",
    "public_url": "https://bot.example/",
}


def gateway(name, **more):
    return Settings(**SETTINGS | {"sms_gateway": str(name)} | more).make_gateway()


def send(gateway, body="Hei", valid_for_s=None):
    return gateway.send_request(OutboundText(NUMBER, body, 1, 0, valid_for_s), "12345")


def fields_of(request):
    return dict(parse_qsl(request.body.decode())) if request.body else dict(request.url.query)


def callback(query="", body=b"", kind="inbound", headers=None):
    return Callback(kind, query.encode(), body, headers or {})


@pytest.mark.parametrize(
    ("name", "body", "valid_for_s", "expected"),
    [
        ("kannel", TRICKY, None, {"text": TRICKY, "coding": "0", "password": "hunter/2"}),
        ("kannel", "ä€", 61, {"coding": "0", "charset": "UTF-8", "validity": "2"}),
        ("kannel", "🙂", None, {"text": "🙂", "coding": "2", "to": NUMBER, "validity": None}),
        ("jasmin", TRICKY, 600, {"content": TRICKY, "validity-period": None, "to": NUMBER[1:]}),
        ("jasmin", "a🙂", None, {"hex-content": "0061d83dde42", "coding": "8", "content": None}),
        ("twilio", TRICKY, 600, {"Body": TRICKY, "ValidityPeriod": "600", "From": "12345"}),
        ("twilio", "x", 86_400, {"ValidityPeriod": "36000"}),
        ("twilio", "x", None, {"StatusCallback": "https://bot.example/sms/tok/receipt"}),
    ],
)
def test_a_send_request_has_these_fields(name, body, valid_for_s, expected):
    fields = fields_of(send(gateway(name), body, valid_for_s))
    assert {name: fields.get(name) for name in expected} == expected


def test_the_urls_own_query_is_kept():
    url = send(gateway("kannel", sms_url="http://me:pw@gateway.example:13013/sms?smsc=a%20b")).url
    assert (url.path, url.query["smsc"], url.user) == ("/sms", "a b", None)


@pytest.mark.parametrize(
    ("name", "status", "body", "verdict"),
    [
        ("kannel", 202, b"3: Queued for later delivery", "sent"),
        ("kannel", 403, b"Authorization failed for sendsms", "denied"),
        ("kannel", 403, b"Not routable. Do not try again.", "refused"),
        ("kannel", 503, b"Temporal failure, try again later.", "busy"),
        ("jasmin", 403, b'Error "User throughput exceeded"', "busy"),
        ("jasmin", 412, b'Error "No route found"', "refused"),
        ("twilio", 400, b'{"code": 21610}', "refused_for_recipient"),
        ("twilio", 400, b"[" * 60_000, "refused"),
        ("twilio", 429, b'{"code": 20429}', "busy"),
        (PROFILE, 301, b"", "denied"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_an_answer_means(name, status, body, verdict):
    assert gateway(name).judge(GatewayAnswer(status, body))[0] == verdict


def test_twilios_denial_says_which_setting_to_check():
    _, reason = gateway("twilio").judge(GatewayAnswer(401, b'{"code": 20003}'))
    assert reason == "error 20003: check the account in SALDOBOT_SMS_URL"


@pytest.mark.parametrize(
    ("name", "query", "text"),
    [
        ("kannel", "text=GR%C3%84NS+5&charset=UTF-8", "GRÄNS 5"),
        ("kannel", "text=%00%E4%D8%3D%DEB&charset=UTF-16BE", "ä🙂"),
        ("kannel", "text=", ""),
        ("jasmin", "content=GR%5BNS%1Be&coding=0", "GRÄNS€"),
        ("jasmin", "content=x&binary=47525b4e53&coding=%00", "GRÄNS"),
        ("jasmin", "content=x&binary=00e4&coding=%08", "ä"),
        ("jasmin", "content=%00%E4&coding=8", "ä"),
        ("jasmin", "content=%E4&coding=3", "ä"),
        (PROFILE, "msisdn=1&content.text=%E4", "ä"),
    ],
)
def test_an_inbound_text_is_decoded(name, query, text):
    assert gateway(name).read_text(callback(f"from=%2B358401234567&{query}")).text == text


@pytest.mark.parametrize(
    ("name", "query", "state"),
    [
        *(("kannel", f"status={code}", "failed") for code in (2, 16)),
        *(("kannel", f"status={code}", "pending") for code in (4, 8)),
        ("jasmin", "message_status=ESME_ROK", "pending"),
        ("jasmin", "message_status=ESME_RTHROTTLED", "pending"),
        ("jasmin", "message_status=ESME_RINVDSTADR", "failed"),
        ("jasmin", "message_status=EXPIRED", "failed"),
        ("twilio", "MessageStatus=sent", "pending"),
        ("twilio", "MessageStatus=failed", "failed"),
        (PROFILE, "state=delivered", "delivered"),
        (PROFILE, "state=BUFFERED", "pending"),
    ],
)
def test_a_receipt_says(name, query, state):
    receipt = gateway(name).read_receipt(callback(f"id=7&MessageSid=7&{query}"))
    assert (receipt.smsc_id, receipt.state) == ("7", state)


@pytest.mark.parametrize(
    ("body", "cause"),
    [(b'{"id": 1}', "no field state"), (b"{", "not valid JSON"), (b"id=%00&state=x", "printable")],
)
def test_an_unreadable_callback_names_its_fault(body, cause):
    with pytest.raises(UnreadableCallback, match=cause):
        gateway(PROFILE).read_receipt(callback(body=body))


@pytest.mark.parametrize("public_url", ["https://bot.example", "http://bot.example:8080/base"])
@pytest.mark.parametrize("signed_port", ["", ":443", ":8080", ":1"])
@pytest.mark.parametrize("query", ["", "b=%C3%A4+1&a="])
def test_twilios_own_library_agrees_on_each_signature(public_url, signed_port, query):
    twilio, validator = gateway("twilio", public_url=public_url), RequestValidator("hunter/2")
    url = f"{public_url}/sms/tok/inbound{query and '?'}{query}"
    signed_url = url.replace(":8080", "").replace(".example", f".example{signed_port}")
    fields = {"To": "+1", "Body": f"ä🙂{TRICKY}", "ToCity": "", "a": "1"}
    signature = validator.compute_signature(signed_url, fields)
    for sent in (fields, fields | {"Body": "STOP"}):
        ours = callback(query, urlencode(sent).encode(), headers={"X-Twilio-Signature": signature})
        assert twilio.is_authentic(ours) == validator.validate(url, sent, signature)


def profile_with(tmp_path, old, new):
    assert old in PROFILE.read_text()
    (path := tmp_path / "acme.toml").write_text(PROFILE.read_text().replace(old, new, 1))
    return path


def test_a_text_cannot_change_a_profiles_request():
    request = send(gateway(PROFILE), TRICKY)
    assert json.loads(request.body) == {
        "sender": "12345",
        "recipients": [{"msisdn": "358401234567"}],
        "content": {"text": TRICKY},
        "report_url": "https://bot.example/sms/tok/receipt",
    }
    assert request.headers["Authorization"] == "Bearer hunter/2"


@pytest.mark.parametrize(("form", "method"), [("form", "POST"), ("query", "GET")])
def test_a_profile_may_send_a_form_or_a_query_with_basic_authentication(tmp_path, form, method):
    (path := tmp_path / "plain.toml").write_text(
        f'send = {{ format = "{form}", fields = {{ n = "{{to}}", m = "{{text}}", dlr = true }} }}\n'
        'inbound = { from = "n", text = "m" }'
    )
    request = send(gateway(path), TRICKY)
    assert (request.method, request.headers["Authorization"]) == (method, "Basic bWU6aHVudGVyLzI=")
    assert fields_of(request) == {"n": NUMBER, "m": TRICKY, "dlr": "true"}


def test_a_json_number_keeps_every_digit():
    answer = GatewayAnswer(200, b'{"results": [{"id": 12345678901234567890123}]}')
    assert gateway(PROFILE).message_id(answer) == "12345678901234567890123"


def error_of(monkeypatch, **changes):
    for name, value in (SETTINGS | changes).items():
        monkeypatch.setenv(f"SALDOBOT_{name.upper()}", str(value))
    with pytest.raises(SettingsError) as raised:
        load_settings()
    assert "hunter" not in str(raised.value)
    return str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("{to_digits}", "{number}", "send.fields.recipients.0.msisdn: unknown template {number}"),
        ("format =", "fromat =", "send.fromat: unknown key"),
        ('"json"', '"xml"', "send.format"),
        ('"json"', '"form"', "send.fields.recipients: tables and lists"),
        ('"{text}"', '"text"', "no field has {text}"),
        ("{password}", "{text}", "send.headers.Authorization"),
        ('id = "results.0.id"', "", "send.id"),
        ('from = "msisdn"', "", "inbound.from"),
        ('"EXPIRED"', '"delivered"', "receipt.failed"),
        ('"{from}"', "2027-01-01", "send.fields.sender"),
        ("[inbound]", "[inbound", "not valid TOML"),
    ],
)
def test_a_profiles_mistake_names_the_file_and_the_key(monkeypatch, tmp_path, old, new, named):
    error = error_of(monkeypatch, sms_gateway=profile_with(tmp_path, old, new))
    assert error.startswith(f"SALDOBOT_SMS_GATEWAY: {tmp_path / 'acme.toml'}: ") and named in error


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"sms_gateway": "kanel"}, "SMS_GATEWAY: must be kannel"),
        ({"sms_gateway": "missing.toml"}, "missing.toml: cannot be read"),
        ({"sms_gateway": "http://me:hunter2@host"}, "belongs in SALDOBOT_SMS_URL"),
        ({"sms_gateway": ""}, "SMS_GATEWAY: needed"),
        ({"smpp_url": "smpp://a:hunter2@host"}, "together with SALDOBOT_SMPP_URL"),
        ({"sms_token": "", "public_url": ""}, "SALDOBOT_SMS_TOKEN, SALDOBOT_PUBLIC_URL: needed"),
        ({"sms_token": "hunter%2"}, "SMS_TOKEN"),
        ({"sms_url": "http://me:hunter/2@host"}, "SMS_URL: write it as"),
        ({"sms_url": "http://host/send"}, "SMS_URL: needs the account"),
        ({"sms_gateway": "twilio", "sms_url": "http://me:hunter2@gateway.example"}, "https"),
        ({"public_url": "bot.example"}, "PUBLIC_URL"),
    ],
)
def test_a_wrong_setting_names_itself(monkeypatch, changes, named):
    assert named in error_of(monkeypatch, **changes)
