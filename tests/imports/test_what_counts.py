"""Opening balances, quiet history, corrections and respelled ids, all by file."""

import pytest

from bot.imports.load import SLICE_ROWS
from tests.support.files import HEADER, NOON, NUMBER, row, usage_csv
from tests.support.service import call_command

OTHER = "+358457000002"


@pytest.fixture
async def load(api, settings):
    await api.add_line(NUMBER)
    await api.move_clock(NOON)
    return lambda content, *options, kind="usage": call_command(
        settings, "import", kind, "-", *options, stdin=content
    )


def corrections(*rows):
    return usage_csv(*rows, header=HEADER + ",replaces")


async def test_a_subscriber_file_opens_a_balance_once(api, load):
    content = (
        "numero;raja;voimassa alkaen;alkusaldo;siirtosaldo;estetty\n"
        f"{OTHER};500;1.6.2019;510,50;10;ei\n0457000003;500;;5;6;\n"
    )
    for told in ("1 added", "1 unchanged"):
        _, output, errors = await load(content, kind="subscribers")
        assert told in output and 'column opening_carried "6.00"' in errors
    line = await api.line(OTHER)
    assert (line["spent"], line["carried"], line["barred"]) == ("510.50", "10.00", False)
    assert line["period_start"].startswith("2027-03-01")


async def test_a_subscriber_file_tells_of_the_bars_that_it_lifts(load):
    header = "msisdn,plan,limit,opening_spent\n"
    for limit in (500, 1000):
        content = f"{header}{OTHER},saldobot-standard,{limit},510\n"
        _, output, _ = await load(content, kind="subscribers")
    assert "Lines: 0 alerted, 0 barred, 1 lifted" in output


async def test_a_quiet_import_bars_and_sends_no_text(api, load):
    await load(usage_csv(row("a", "500")), "--quiet")
    assert (await api.event_types())[1:] == ["alert.raised", "bar.set"]
    assert await api.timeline(NUMBER, "text") == []


async def test_the_summary_tells_what_did_not_count_and_advises_if_most_did_not(load):
    early, fee = row("a", at="2027-03-02 12:00"), row("b").replace("call", "fee")
    status, output, _ = await load(usage_csv(early, fee, row("c"), row("d")), "--dry-run")
    assert "2 were not counted (not_counted: before_activation 1, category 1)" in output
    assert (status, "Most of" in output) == (0, False)
    output = (await load(usage_csv(early)))[1]
    assert "Most of this file added nothing" in output and "active_since" in output


async def test_a_column_corrects_a_record_and_a_dry_run_foretells_it(api, load):
    others = (row(f"o{n}", "0") + "," for n in range(SLICE_ROWS))
    content = corrections(
        row("a", "600") + ",", *others, row("b", "5") + ",a", row("c") + ",a", row("d") + ",z"
    )
    foretold, real = await load(content, "--dry-run"), await load(content)
    assert foretold[2] == real[2] and real[2].count("column replaces") == 2
    assert (await api.line(NUMBER))["spent"] == "5.00"


@pytest.mark.both_databases
@pytest.mark.parametrize(("first", "then"), [("00071", "71"), ("71", "00071"), ("071", "0071")])
async def test_ids_that_differ_in_leading_zeros_are_one_if_the_rest_agrees(api, load, first, then):
    await load(usage_csv(row(first), row("0-a", "0")))
    assert "1 accepted, 1 duplicate" in (await load(usage_csv(row(then), row(then, "2"))))[1]
    assert "2 duplicates" in (await load(usage_csv(row("71"), row("71", "2"))))[1]
    assert (await api.line(NUMBER))["spent"] == "3.50"


async def test_a_correction_finds_an_original_whose_zeros_it_has_lost(api, load):
    await load(usage_csv(row("00071")))
    for told in ("1 accepted", "1 duplicate,"):
        assert told in (await load(corrections(row("72", "1") + ",71")))[1]
    assert (await api.line(NUMBER))["spent"] == "1.00"
