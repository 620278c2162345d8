"""Cap files, `saldobot plans` and `saldobot check` on them, and the manual's page."""

import re
from pathlib import Path

import pytest

from bot.config.cap_files import load_caps
from bot.config.plan_files import PlanError
from bot.limits.caps.cap import Cap
from bot.values.money import EURO
from tests.support.service import call_command

MANUAL = (Path(__file__).parents[2] / "docs/reference/caps.md").read_text("utf-8")
ROAMING = "eu-roaming-data"


@pytest.fixture
def folder(tmp_path):
    (caps := tmp_path / "plans" / "caps").mkdir(parents=True)
    return caps


async def test_the_manuals_table_is_current():
    _, printed, _ = await call_command({}, "plans", "--caps", "--markdown")
    assert f"\n\n{printed}\n" in MANUAL, "paste in the output of: saldobot plans --caps --markdown"


def test_the_manual_explains_every_key():
    explained = re.findall(r"^\| `(\w+)` \|", MANUAL, re.M)
    assert set(explained) == Cap.model_fields.keys() - {"name"} | {"extends"}


async def test_the_manuals_examples_work_and_leave_check_no_warning(folder, settings):
    settings |= {"caps": ROAMING, "plans_dir": folder.parent}
    status, printed, _ = await call_command(settings, "check")
    assert (status, f"warning: {ROAMING} has no price" in printed) == (0, True)

    for name, content in re.findall(r"`caps/([\w-]+\.toml)`[^`]*```toml\n(.*?)```", MANUAL, re.S):
        (folder / name).write_text(content, "utf-8")
    roaming = load_caps(folder.parent)[ROAMING]
    assert (roaming.steps, roaming.continues) == ((50 * EURO, 100 * EURO), True)
    settings["caps"] = f"{ROAMING}, calls-abroad"
    _, printed, _ = await call_command(settings, "check")
    assert [row[:2] for row in printed.splitlines() if " caps: " in row] == ["ok"]
    _, printed, _ = await call_command(settings, "plans")
    assert re.findall(r"(\S+) \(cap, on\)", printed) == [ROAMING, "calls-abroad"]


async def test_a_name_that_is_no_cap_is_a_wrong_setting():
    status, _, errors = await call_command({"caps": "roaming"}, "plans")
    assert (status, f"SALDOBOT_CAPS: each must be one of {ROAMING}, premium" in errors) == (2, True)


@pytest.mark.parametrize(
    "content, fault",
    [
        ("step = [50]", "step: unknown key"),
        ("steps = [100, 50]", "steps: must rise"),
        ("steps = [0]", "steps: must be whole cents above zero"),
        ('steps = ["62,75"]', "steps"),
        ("steps = []", "steps: give either steps or choices"),
        ("choices = [10]", "by_default: needs steps"),
        ("continues = false", "steps: several need continues"),
        ('counts = ["fee"]', "counts"),
        ('stops = ["emergency"]', "stops"),
        ('stops = ["self_service"]', "stops: may not hold self_service"),
        ('price = "a\\nb"', "one line of text"),
        ('[label]\nen = "Roaming"\nprice = "1 e/GB"', "above the table's heading"),
        ("price = 0.01", "price"),
    ],
)
def test_a_faulty_file_is_named_with_its_key(folder, content, fault):
    (folder / f"{ROAMING}.toml").write_text(content)
    with pytest.raises(PlanError, match=f"{ROAMING}.toml: .*{fault}"):
        load_caps(folder.parent)
