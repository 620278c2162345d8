import gzip
from io import BytesIO

import pytest

from bot.imports import number_lists
from bot.imports.errors import FileError
from bot.imports.summary import Summary
from bot.values.numbers import Numbers
from tests.support.files import xlsx

BOTH = {"+358401234567", "+358501112223"}


def read(content):
    summary, content = Summary(), content.encode() if isinstance(content, str) else content
    found = number_lists.read_barred_list(BytesIO(content), Numbers(), summary)
    return found, [row.line for row in summary.first_rejects]


FORMS = {
    "bare": "358401234567\n050 111 2223\n+358401234567",
    "titles": "Estot 5.3.2027 klo 12.00\n2027-03-05\nSubscriber\n\n401234567\n# end\n0501112223\n",
    "from a spreadsheet": '"=""0401234567""";;\r\n"0501112223","",""\r\n;;\r\n',
    "utf-16": "0401234567\r\n0501112223\r\n".encode("utf-16"),
    "gzip": gzip.compress(b"0401234567\n0501112223\n"),
    "table": "Estot\nOmistaja;Liittymä\n0441112233;0401234567\n;0501112223\n".encode("cp1252"),
    "flags": "msisdn,barred\n0401234567,true\n0441112233,false\n0501112223,1\n",
    "ticks": "Nummer\tSpärrad\n0401234567\tx\n0441112233\t\n0501112223\tja\n",
    "json": '{"msisdn": 358401234567}\n{"msisdn": "0501112223", "barred": true}\n',
    "json ticks": '{"msisdn": 358401234567}\n{"msisdn": 358441112233, "barred": null}\n'
    '{"msisdn": 358501112223, "barred": "x"}\n',
    "bare sheet": xlsx(About=[["Made 5.3.2027"]], Bars=[["Estot"], [401234567], [358501112223]]),
    "sheet": xlsx(Bars=[["Name", "Numero"], ["Bo", 401234567], ["Al", "0501112223"]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form):
    assert read(FORMS[form]) == (BOTH, [])


@pytest.mark.parametrize("content", ["", "\ufeff\r\n", "msisdn\n", "msisdn,barred\n0401234567,\n"])
def test_the_network_may_bar_nobody(content):
    assert read(content) == (set(), [])


@pytest.mark.parametrize("bad", ["04O1234567", "O40 123 4567", "3,58401E+11", "Bo,040 765 4321"])
def test_a_bad_row_is_rejected_alone_and_never_taken_for_a_title(bad):
    assert read(f"{bad}\n0401234567\n#N/A\n0501112223\n") == (BOTH, [1, 3])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("imsi,subscriber\n244051234567890,0401234567\n", "line 2.*head the column"),
        ("ERROR: permission denied\n", "no numbers"),
        ("%PDF-1.7", "PDF"),
        ("0401234567\n0501112223\n0441112233\n", "over 2 numbers"),
        (xlsx(One=[[401234567]], Two=[[501112223]]), "both fit"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "workbook",
)
def test_a_wrong_file_is_refused_whole(content, cause, monkeypatch):
    monkeypatch.setattr(number_lists, "MOST_BARS", 2)
    with pytest.raises(FileError, match=cause):
        read(content)
