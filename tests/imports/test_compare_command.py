import pytest

from tests.support.service import call_command

BARRED, OPEN, UNKNOWN = "+358457000001", "+358457000002", "+358457000009"
HEADINGS = "msisdn,field,theirs,ours"


@pytest.fixture
async def compare(settings):
    lines = f"msisdn,limit,opening_spent\n{BARRED},500,512\n{OPEN},500,0.069\n"
    await call_command(settings, "import", "subscribers", "-", stdin=lines)

    async def run(content):
        status, out, errors = await call_command(settings, "compare", "-", stdin=content)
        return status, out.splitlines(), errors

    return run


@pytest.mark.both_databases
async def test_each_difference_is_a_row(compare):
    content = f"msisdn,spent,barred\n{BARRED},511.99,no\n{OPEN},0.07,yes\n{UNKNOWN},1,no\n"
    status, rows, errors = await compare(content)
    assert rows == [
        HEADINGS,
        f"{BARRED},spent,511.99,512.00",
        f"{BARRED},barred,false,true",
        f"{OPEN},barred,true,false",
        f"{UNKNOWN},subscription,listed,unknown",
    ]
    assert (status, errors) == (1, "Compared 3 rows: 4 differences.\n")


async def test_a_file_that_agrees_tells_how_many_lines_it_leaves_out(compare):
    status, rows, errors = await compare("Maaliskuu\nnumero;saldo\n045 700 0001;512,00 €\n")
    assert (status, rows) == (0, [HEADINGS])
    assert "leaves out 1 line " in errors


async def test_an_empty_barred_cell_means_no_unless_the_file_writes_no(compare):
    assert (await compare(f"msisdn,barred\n{BARRED},\n{OPEN},\n"))[1][1:] == [
        f"{BARRED},barred,false,true"
    ]
    assert (await compare(f"msisdn,barred\n{BARRED},\n{OPEN},no\n"))[0] == 0


async def test_a_file_that_cannot_be_compared_does_not_pass_for_agreement(compare):
    for content, cause in (
        (f"msisdn,total\n{OPEN},1\n", "neither spent nor barred"),
        ("msisdn,spent\n", "no rows"),
        (f"msisdn,spent\n{OPEN},much\n", "could not be read"),
        (f"Amounts in cents\nmsisdn,spent\n{OPEN},7\n", "not in whole euros"),
    ):
        status, _, errors = await compare(content)
        assert (status, cause in errors) == (1, True), errors
