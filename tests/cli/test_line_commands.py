"""saldobot void, saldobot subscription"""

from functools import partial

from tests.support.service import LINE, call_command

NEW = "+358501110001"


async def test_void_tells_what_each_id_came_to(api, settings):
    await api.add_line()
    await api.post_usage(api.record(600, id="../{a}"), api.record(1, id="b"))
    await api.spend(2, id="c", replaces="b")
    void = partial(call_command, settings, "void")
    left = f"leaving {LINE} at 2.00 € spent, not barred\n"
    assert await void("../{a}", "--dry-run") == (
        0,
        f"../{{a}}: 600.00 € would be voided, {left}",
        "",
    )
    assert (await api.line())["barred"]

    status, output, errors = await void("none\udcff", "../{a}", "../{a}", "b")
    assert (status, "no usage record has this id" in errors) == (1, True)
    assert output.splitlines(keepends=True) == [
        f"../{{a}}: 600.00 € voided, {left}",
        "../{a}: already voided\n",
        "b: already replaced by c, which this leaves alone\n",
    ]
    assert not (await api.line())["barred"]


async def test_a_change_is_shown_first_and_made_only_on_a_yes(api, settings):
    await api.add_line()
    await api.spend(600)
    change = partial(call_command, settings, "subscription")
    plan = ("plan", "040 123 4567", "elisa-saldosopimus", 1000)
    for more, stdin, expected in ((["--dry-run"], "", 0), ([], "n\n", 1), ([], "", 2)):
        status, output, _ = await change(*plan, *more, stdin=stdin)
        assert (status, f"{LINE}  Bar lifted" in output) == (expected, True)
    assert (await api.line())["barred"]
    assert (await change(*plan, stdin="y\n"))[0] == 0
    assert (await api.line())["plan"] == "elisa-saldosopimus"

    assert (await change("plan", LINE, "elisa-saldosopimus", "lots"))[0] == 2
    assert (await change("plan", LINE, "none", 500))[0] == 1
    assert (await change("renumber", LINE, "12"))[0] == 2
    for order in (("renumber", LINE, NEW), ("transfer", NEW, LINE), ("end", NEW)):
        assert (await change(*order, "--yes"))[1].endswith("Done.\n")
    last = ["number.changed", "owner.changed", "service.removed", "subscription.ended"]
    assert await api.event_types(msisdn=NEW) == last
