import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bot.smpp.codec.parts import SubmitPart, write_parts
from bot.sms import coding
from bot.sms.messages import join_fragments
from tests.smpp.wire import deliver, read

ALPHABETS = ["gsm", "gsm-packed", "latin1"]
GSM_CHARACTERS = [char for char in map(chr, range(0x2100)) if coding.septet_count(char)]


def texts(characters):
    """Runs of characters, so that lengths reach the cuts with anything standing at them."""
    run = st.tuples(characters, st.sampled_from([1, 1, 1, 2, 3, 7, 8, 66, 76, 151, 152]))
    return st.lists(run, max_size=8).map(lambda runs: "".join(char * n for char, n in runs))


any_text = st.one_of(
    texts(st.sampled_from(GSM_CHARACTERS)),
    texts(st.sampled_from("a@\r€[")),
    texts(st.sampled_from("aж👍\x1b\0")),
    texts(st.characters(codec="utf-8")),
)


@pytest.mark.parametrize(
    ("text", "octets"),
    [
        ("€", "1b65"),
        ("Ö§@", "5c5f00"),
        ("a@b", "610062"),
        ("ÅåÄäöé", "0e0f5b7b7c05"),
        ("$_¤£", "02112401"),
        ("\f^{}\\[~]|", "1b0a1b141b281b291b2f1b3c1b3d1b3e1b40"),
    ],
)
def test_gsm_characters_have_the_codes_of_ts_23_038(text, octets):
    assert coding.to_septets(text).hex() == octets
    assert read(deliver(bytes.fromhex(octets))).text == text


def test_a_character_has_one_code_beside_western_and_greek_letters_alike():
    for char in bytes(range(256)).decode("cp1252", "ignore"):
        alone, after_greek = coding.to_septets(char), coding.to_septets("Δ" + char)
        assert after_greek == (alone and b"\x10" + alone), char


def test_the_alphabet_has_127_basic_and_10_extended_characters():
    sizes = [coding.septet_count(char) for char in GSM_CHARACTERS]
    assert (sizes.count(1), sizes.count(2)) == (127, 10)


@pytest.mark.parametrize("char", ["\u00a0", "\u202f", "–", "`", "\x1b", "\0", "👍"])
def test_one_character_outside_the_alphabet_forces_ucs2_and_is_named(char):
    assert coding.septet_count(f"1{char}€") is None
    assert coding.first_non_gsm(f"1{char}€ж") == char
    assert write_parts(char, 0, "gsm") == (8, [SubmitPart(char.encode("utf-16-be"))])


@pytest.mark.parametrize(
    ("text", "packed"),
    [("hellohello", "e8329bfd4697d9ec37"), ("*100#", "aa180c3602"), ("1234567", "31d98c56b3dd1a")],
)
def test_septets_are_packed_and_seven_spare_bits_hold_a_carriage_return(text, packed):
    assert write_parts(text, 0, "gsm-packed") == (0, [SubmitPart(bytes.fromhex(packed))])
    assert read(deliver(bytes.fromhex(packed)), smpp_alphabet="gsm-packed").text == text


def test_seven_spare_zero_bits_are_not_read_as_an_at_sign():
    padded = bytes.fromhex("31d98c56b3dd00")
    assert read(deliver(padded), smpp_alphabet="gsm-packed").text == "1234567"


def test_packed_text_after_a_header_starts_on_a_septet_boundary():
    _, parts = write_parts("a" * 153 + "Hello world", 1, "gsm-packed")
    assert parts[1].short_message.hex() == "050003010202" + "906536fb0dbabfe56c32"


@pytest.mark.parametrize(
    ("data_coding", "alphabet", "content"),
    [
        *[(value, "gsm", b"GR[NS") for value in (0, 0x0F, 0x10, 0xC0, 0xF0, 0xF1, 0xF2, 0xF3)],
        *[(value, "gsm-packed", bytes.fromhex("47e9d63905")) for value in (0, 0x0F, 0xF1)],
        (0, "latin1", b"GR\xc4NS"),
        *[(3, alphabet, b"GR\xc4NS") for alphabet in ALPHABETS],
        *[(8, alphabet, "GRÄNS".encode("utf-16-be")) for alphabet in ALPHABETS],
        *[(value, "gsm", "GRÄNS".encode("utf-16-be")) for value in (0x18, 0x48, 0xE0)],
    ],
)
def test_a_text_is_read_by_its_data_coding_and_the_links_alphabet(data_coding, alphabet, content):
    assert read(deliver(content, coding=data_coding), smpp_alphabet=alphabet).text == "GRÄNS"


@pytest.mark.parametrize(
    ("data_coding", "content", "text"),
    [
        (0, b"a\xffb", "a\ufffdb"),
        (0, b"a\x1b", "a "),
        (0, b"\x1bA", "A"),
        (1, b"[@]\x80", "Ä¡Ñ\ufffd"),
        (8, b"\0a\0", "a\ufffd"),
        (8, b"\xd8\x3d\0a", "\ufffda"),
    ],
)
def test_an_impossible_byte_spoils_only_itself(data_coding, content, text):
    assert read(deliver(content, coding=data_coding)).text == text


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("", [0]),
        ("a" * 160, [160]),
        ("a" * 161, [153, 8]),
        ("a" * 159 + "€", [153, 8]),
        ("a" * 152 + "€" + "a" * 10, [152, 12]),
        ("ж" * 70, [140]),
        ("ж" * 71, [134, 8]),
        ("ж" * 66 + "👍" + "ж" * 3, [132, 10]),
    ],
)
def test_a_long_text_is_cut_at_153_septets_or_67_units_but_not_inside_a_character(text, sizes):
    assert [len(part) for part in coding.split(text, "gsm")[1]] == sizes
    assert coding.count_parts(text) == len(sizes)


def test_a_latin1_link_gets_latin1_and_ucs2_for_the_euro_sign():
    assert write_parts("Ö@§", 0, "latin1") == (0, [SubmitPart(b"\xd6@\xa7")])
    assert write_parts("€", 0, "latin1") == (8, [SubmitPart(b"\x20\xac")])


@pytest.mark.parametrize("alphabet", ALPHABETS)
@given(text=any_text)
@example(text="1234567@")
@example(text="1234567\r")
@example(text="a" * 153 + "12345678@")
@example(text="a" * 152 + "@" + "a" * 10)
@example(text="a" * 150 + "€€" + "a" * 10)
def test_any_text_survives_encoding_splitting_and_joining(alphabet, text):
    data_coding, parts = write_parts(text, 9, alphabet)
    bodies = [deliver(part.short_message, esm=part.esm_class, coding=data_coding) for part in parts]
    arrived = [read(body, smpp_alphabet=alphabet) for body in bodies]
    if len(parts) == 1:
        assert arrived[0].text == text
    else:
        assert join_fragments(each.fragment for each in reversed(arrived)) == text
        assert "".join(join_fragments([each.fragment]) for each in arrived) == text
    is_unpacked = data_coding == 0 and alphabet != "gsm-packed"
    assert max(map(len, parts)) <= (160 if is_unpacked else 140)
