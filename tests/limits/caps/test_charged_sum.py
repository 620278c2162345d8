"""What may be billed of roaming data, and how the limit follows it."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from bot.limits.breakdown import breakdown_of, charged_sums
from bot.limits.corrections import Recount
from bot.values.instants import HOUR
from bot.values.money import EURO
from storage.tables.lines.lines import decode_caps, encode_caps
from tests.limits.caps.harness import CAPS, ROAMING, Capped, having_used
from tests.limits.harness import ELISA, KAYTTORAJA, STANDARD, at

STEP = Decimal("62.75")


def test_worked_example_one_huge_record_neither_bars_nor_becomes_chargeable():
    line = Capped(KAYTTORAJA)
    assert (line.use(900), line.cap()) == (["stopped"], ("900.00", "62.75", True, "837.25"))
    assert (line.spent, line.barred, line.line.alerted_percent) == (STEP, False, 0)
    assert (line.go_on(), line.cap()) == (["resumed"], ("900.00", "125.50", False, "837.25"))
    assert (line.use(70), line.spent) == (["stopped"], 2 * STEP)


def test_worked_example_use_from_before_continue_stays_unchargeable_when_it_arrives_late():
    line = having_used(70)
    line.go_to("03-05 13:00")
    line.go_on()
    assert line.use(30, occurred="03-05 12:30") == []
    assert line.cap() == ("100.00", "125.50", False, "37.25")


def test_at_the_instant_of_continue_arrival_decides_and_a_correction_keeps_its_place():
    line = having_used(70)
    line.go_on()
    line.use(10)
    line.replace(100, 0)
    line.replace(20, 1)
    assert line.cap() == ("120.00", "125.50", False, "37.25")


def test_opting_out_frees_only_later_use():
    line = Capped(STANDARD)
    line.use(70)
    line.go_to("03-06")
    assert line.opt_out() == ["changed", "resumed", "closed 03-01 7.25"]
    assert line.use(100) == []
    assert line.use(10, occurred="03-05 18:00") == ["closed 03-01 17.25"]
    assert line.spent == STEP + 100


def test_unchargeable_use_is_not_carried():
    line = Capped(ELISA)
    line.use(2000)
    assert line.go_to("04-01") == ["resumed", "closed 03-01 1937.25"]
    assert (line.spent, line.barred) == (0, False)


def test_a_void_moves_the_limit_by_the_change_in_the_charged_sum():
    line = Capped(KAYTTORAJA)
    line.use(900)
    line.use(10)
    line.void(0)
    assert (line.spent, breakdown_of(line.line)) == (10, [("data", True, 10 * EURO)])


def undo(line, index):
    recount = Recount(line.account)
    recount.undo(line.records[index])
    recount.finish()


def test_an_undo_gives_the_charged_sum_to_later_records_in_their_order():
    line = having_used(900)
    line.go_to("03-06")
    line.activate(KAYTTORAJA)
    line.use(40, occurred="03-05 18:00")  # before the activation
    line.use(40)
    assert line.spent == 0
    undo(line, 0)
    assert line.spent == STEP - 40
    undo(line, 1)
    assert (line.spent, breakdown_of(line.line)) == (40, [("data", True, 40 * EURO)])


def test_a_void_takes_nothing_from_use_that_the_cap_does_not_count():
    line = having_used(70)
    line.go_to("03-06")
    line.activate(KAYTTORAJA)
    line.use(10)
    line.use(25, "call")
    line.void(0)
    line.void(1)
    assert line.spent == 25


def test_a_meter_keeps_a_bounded_number_of_runs():
    line = Capped()
    line.go_to("03-06")
    line.activate(KAYTTORAJA)
    for index in range(80):
        line.use("0.5", occurred="03-05 18:00" if index % 2 else None)
    assert (len(line.line.caps.meters[0].runs), line.spent) == (64, 20)
    for index in range(80):
        undo(line, index)
    assert (line.spent, line.cap()[0]) == (0, "0.00")


def test_many_corrections_are_checked_once():
    line = Capped(KAYTTORAJA)
    line.use(70)
    line.replace(80)
    seen, recount = len(line.events), Recount(line.account)
    recount.undo(line.records[1])
    recount.put_back(line.records[0])
    recount.finish()
    assert (line.events[seen:], line.cap()[3], line.spent) == ([], "7.25", STEP)


def test_a_higher_amount_frees_only_later_use_where_the_excess_is_unchargeable():
    cap = CAPS["premium"].model_copy(update={"excess_unchargeable": True})
    line = Capped(caps={"premium": cap})
    line.opt_in("premium", 10)
    line.use(25, "content")
    assert line.opt_in("premium", 30) == ["changed", "resumed"]
    assert line.cap("premium") == ("25.00", "30.00", False, "15.00")


def test_sums_of_records_leave_out_what_the_limit_did_not_count():
    line = Capped(KAYTTORAJA)
    line.use(900)
    line.use(5, "call")
    sums = [("call", True, 5 * EURO), ("data", True, 900 * EURO)]
    assert charged_sums(line.account, sums) == [sums[0], ("data", True, STEP * EURO)]


def test_excess_that_release_0_2_0_counted_stays_in_the_limit_until_it_is_corrected():
    line = Capped(KAYTTORAJA, 1500)
    line.use(900)
    # As that release stored it: all of the record in the spend, and a meter of eleven fields.
    line.line.spent_micros = 900 * EURO
    runs = f',"held",[],0,{to_json(line.line.caps.meters[0].runs).decode()}]'
    stored = encode_caps(line.line.caps).replace(runs, ',"held"]')
    line.line.caps = decode_caps(stored)
    line.records[0] = line.records[0]._replace(marks=line.records[0].marks.rsplit(":", 3)[0])
    line.use(10)
    line.go_on()
    assert (line.spent, line.cap()[3]) == (900, "847.25")
    line.void(0)
    assert line.spent == 10


@given(st.data(), st.lists(st.tuples(st.integers(0, 11), st.integers(0, 90)), max_size=8))
def test_the_charged_sum_does_not_depend_on_the_order_of_arrival(data, records):
    """Two prompt records bring the stops. CONTINUE comes at half past three and half past seven."""
    line, start = Capped(STANDARD), at("03-05 12:00")
    hours = [(data.draw(st.integers(hour, 12)), hour, euros) for hour, euros in records]
    for now in range(13):
        line.go_to(start + now * HOUR)
        for _, hour, euros in data.draw(st.permutations([r for r in hours if r[0] == now])):
            line.use(euros, occurred=start + hour * HOUR)
        if now in (3, 7):
            line.use(63)
            line.go_to(start + now * HOUR + HOUR // 2)
            before = line.cap()[3]
            line.go_on(ROAMING)
            assert line.cap()[3] == before
    charged = 2 * STEP + sum(euros for hour, euros in records if hour > 7)
    spent, _, _, unchargeable = line.cap()
    assert Decimal(spent) - Decimal(unchargeable) == line.spent == charged
