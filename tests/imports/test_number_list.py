from io import BytesIO

import pytest

from bot.imports.errors import FileError
from bot.imports.number_lists import read_number_list
from bot.values.numbers import Numbers
from tests.support.files import xlsx


def read(content, most=2):
    return read_number_list(BytesIO(content.encode()), Numbers(), most)


@pytest.mark.parametrize(
    "content",
    [
        "0401234567\n050 111 2223\n",
        "Asiakkaat\n0401234567\n050 111 2223\n",
        "Viety 5.3.2027\nNumero\n0401234567\n050 111 2223\n",
        "Omistaja;Numero;Raja\n0441112233;0401234567;?\n0441112233;050 111 2223;\n",
    ],
)
def test_numbers_come_from_a_plain_list_or_from_a_tables_own_column(content):
    assert read(content) == ["+358401234567", "+358501112223"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("msisdn,name\n0401234567,a\nmum,b\n", "line 3.*mum"),
        ("0441112233,0401234567\n", "line 1"),
        ("msisdn,name\n" + "0401234567,a\n" * 3, "over 2 numbers"),
    ],
)
def test_a_doubtful_or_overlong_table_is_refused_whole(content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)


def test_a_workbook_is_read_too():
    saved = xlsx(Lines=[["Name", "Numero"], ["Bo", 401234567]])
    assert read_number_list(BytesIO(saved), Numbers(), 2) == ["+358401234567"]
