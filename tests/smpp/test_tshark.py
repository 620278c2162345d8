"""Wireshark's dissector reads each kind of submit, as it came over loopback."""

import json
import shutil
import subprocess
from dataclasses import replace

from tests.smpp.wire import DELIVER_SM, SESSION_INFO, SUBMIT_SM, pdu, text, tlv, ussd
from tests.support.system import require

LONG = "a" * 152 + "€" + "ä" * 20
IN_2027 = 1_804_240_800_000_000  # 5 March, 10:00 UTC
TEXTS = [
    ({}, text("GRÄNS 1000 € § @"), [{"smpp.message_text": "GRÄNS 1000 € § @"}]),
    ({}, text("Привет"), [{"smpp.data_coding": "0x08", "smpp.message_text": "Привет"}]),
    ({}, text(valid_for_s=600), [{"smpp.validity_period_r": "600.000000000"}]),
    (
        {"smpp_validity": "absolute"},
        replace(text(valid_for_s=600), written_at=IN_2027),
        [{"smpp.validity_period": "Mar  5, 2027 10:10:00.000000000 UTC"}],
    ),
    (
        {},
        text(LONG),
        [
            {"gsm_sms.udh.mm.msg_id": "7", "gsm_sms.udh.mm.msg_parts": "2"}
            | {"gsm_sms.udh.mm.msg_part": part}
            for part in "12"
        ],
    ),
    (
        {"smpp_long_texts": "sar"},
        text(LONG),
        [
            {"smpp.sar_msg_ref_num": "7", "smpp.sar_total_segments": "2"}
            | {"smpp.sar_segment_seqnum": part, "smpp.message_text": content}
            for part, content in (("1", LONG[:152]), ("2", LONG[152:]))
        ],
    ),
    ({"smpp_long_texts": "payload"}, text(LONG), [{"smpp.message_text": LONG}]),
    (
        {"smpp_service_type": "CMT", "smpp_tlvs": "0x1400=6162"},
        text(),
        [{"smpp.service_type": "CMT", "smpp.opt_param_tag": "0x1400", "smpp.vendor_op": "6162"}],
    ),
    (
        {"smpp_sender_name": "Saldo Oy"},
        replace(text(), source="Saldo Oy"),
        [{"smpp.source_addr_ton": "0x05", "smpp.source_addr": "Saldo Oy"}],
    ),
    (
        {"smpp_other_numbers": "+358457000100"},
        replace(text(), source="+358457000100"),
        [{"smpp.source_addr_ton": "0x01", "smpp.source_addr": "358457000100"}],
    ),
]
# Settings, whether it is the last, whether the dial had op 0; and the op and the end bit.
SCREENS = [
    ({}, False, False, "2", "0x00"),
    ({}, True, False, "17", "0x00"),
    ({}, True, True, "16", "0x00"),
    ({"ussd_close_end_bit": True}, True, False, "17", "0x01"),
]


def dissect(submits, names, folder):
    """text2pcap puts the TCP stream in a capture file, which needs no right to sniff."""
    dump = "".join(f"000000 {pdu(SUBMIT_SM, s.sequence, s.body).hex(' ')}\n" for s in submits)
    capture = folder / "submits.pcap"
    run = {"check": True, "capture_output": True, "timeout": 120}
    subprocess.run(["text2pcap", "-T", "40000,2775", "-", capture], input=dump.encode(), **run)
    options = ["-d", "tcp.port==2775,smpp", "-o", "smpp.decode_sms_over_smpp:GSM 7-bit", "-Tjson"]
    fields = [f"-e{name}" for name in names]
    packets = json.loads(
        subprocess.run(["tshark", "-nr", capture, *options, *fields], **run).stdout
    )
    return [{name: v[0] for name, v in each["_source"]["layers"].items()} for each in packets]


async def test_each_kind_of_submit_is_dissected_as_it_was_meant(bound, tmp_path):
    require(shutil.which("tshark") and shutil.which("text2pcap"), "tshark is missing")
    submits, meant = [], []
    for settings, outbound, parts in TEXTS:
        service, peer = await bound(smpp_rebind_min_s=3600, **settings)
        service.link.submit(outbound)
        submits += [await peer.take_submit() for _ in parts]
        meant += parts
    for settings, final, is_phase_1, operation, end_bit in SCREENS:
        service, peer = await bound(smpp_rebind_min_s=3600, **settings)
        await peer.ask(DELIVER_SM, ussd(1, b"*100#", tlv(SESSION_INFO, b"\7\0")))
        service.link.send_screen(await service.receive(), "1 Saldo", final, is_phase_1)
        submits.append(await peer.take_submit())
        meant.append(
            {"smpp.ussd_service_op": operation, "smpp.its_session.ind": end_bit}
            | {"smpp.service_type": "USSD", "smpp.message_text": "1 Saldo"}
        )
    always = {"smpp.destination_addr": "358401234567", "_ws.malformed": None}
    meant = [always | each for each in meant]
    found = dissect(submits, set().union(*meant), tmp_path)
    assert [{name: f.get(name) for name in m} for f, m in zip(found, meant, strict=True)] == meant
