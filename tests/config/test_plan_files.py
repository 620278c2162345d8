"""An operator's own plan files."""

from importlib.resources import files

import pytest

from bot.config.plan_files import PlanError, load_plans
from tests.limits.harness import ALL, BARRED, KAYTTORAJA, PLANS, REMINDER, TELIA, Subscription

EXTENDS = f'extends = "{KAYTTORAJA}"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="own.toml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plans(tmp_path)

    return write_and_load


def test_another_plan_needs_no_code(load):
    plans = load(f'{EXTENDS}limits = [20, 50]\nalerts = [50, 100]\n[when_barred]\nsms = "yes"')
    line = Subscription("own", 20, plans=plans)
    assert (line.use(10), line.use(10)) == (["alert 50"], BARRED)
    assert (line.may("sms"), line.may("call")) == (True, False)
    assert {name: plans[name] for name in PLANS} == PLANS


@pytest.mark.parametrize("plan", ALL)
def test_a_plans_name_decides_nothing(load, plan):
    copied = load((files("bot.limits") / "plans" / f"{plan}.toml").read_bytes())["own"]
    assert copied == PLANS[plan].model_copy(update={"name": "own"})


def test_a_file_named_after_a_built_in_plan_changes_only_its_keys_and_marks_them(load):
    text = 'bars = true\n[fees]\nlift_bar = 9.9\n[when_barred]\ncall = "no"\nsms = "yes"'
    plan, built_in = load(text, f"{KAYTTORAJA}.toml")[KAYTTORAJA], PLANS[KAYTTORAJA]
    assert plan.fees == {"remove_service": 0, "lift_bar": 9_900_000}
    assert plan.when_barred == built_in.when_barred | {"sms": "yes"}
    changed = dict.fromkeys(["fees", "when_barred.sms"], "set by the operator")
    assert plan.ours == built_in.ours | changed


def test_limits_and_a_range_replace_each_other(load):
    assert load(f"{EXTENDS}limit_range = [5, 50]")["own"].limits == ()
    assert load(f'extends = "{REMINDER}"\nlimits = [5]')["own"].limit_range is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    content = f'{EXTENDS}title = "Käyttö"\n'.replace("\n", "\r\n").encode(encoding)
    assert load(content)["own"].title == "Käyttö"


@pytest.mark.parametrize("name", ["notes.txt", "own.toml.bak", "own.toml~", ".own.toml"])
def test_other_files_in_the_folder_are_passed_over(load, name):
    assert load("not a plan", name) == PLANS


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("limts = [5]", "limts: unknown key"),
        ("limits = [5.5]", "limits.0: "),
        ("limits = [0]", "limits.0: "),
        ("limits = [20, 10]", "limits: must rise"),
        ("limits = [1, 2, 3, 4, 5, 6, 7]", "limits: "),
        ("limits = []", "limits: give either"),
        ("limits = [5]\nlimit_range = [1, 9]", "limits: give either"),
        ("limit_range = [9, 1]", "limit_range: the lowest"),
        ("alerts = [80]", "alerts: must rise and end with 100"),
        ("alerts = [100, 80]", "alerts: must rise and end with 100"),
        ('bars = "no"', "bars: "),
        ('raising = "never"', "raising: "),
        ('refused_for = ["m2m"]', "refused_for: must hold prepaid"),
        ("carry_invoiced = true", "carry_invoiced: needs carries"),
        ("defers_barred_care_calls = true", "defers_barred_care_calls: needs carries"),
        ("first_period_max_days = 57", "first_period_max_days: "),
        ('title = " "', "title: "),
        ('title = "a\\nb"', "title: "),
        ('name = "other"', "name: "),
        ("fees = 5", "fees: "),
        ("ours = 5", "ours: "),
        ('[fees]\nlift_bar = "7,96"', "fees.lift_bar: not a finite decimal"),
        ("[fees]\nlift_bar = -1", "fees.lift_bar: "),
        ("[fees]\nlift_bar = nan", "fees.lift_bar: "),
        ("[fees]\nlift = 1", "fees.lift: "),
        ("[options]\nroaming_bar = 1", "options.roaming_bar: "),
        ('[when_barred]\nemergency = "no"', "when_barred.emergency: "),
        ("[when_barred]\ncall = true", "when_barred.call: "),
        ('[ours]\nlimts = ""', "ours: no such key: limts"),
        ("limits = ", "not valid TOML: "),
        ("limits = [" + "9" * 5000 + "]", "a number is too long"),
        ("limits = " + "[" * 5000, "a number is too long, or a value is nested"),
        ("#" * 70_000, "larger than 64 KiB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_names_the_file_and_the_key(load, tmp_path, text, fault):
    with pytest.raises(PlanError) as error:
        load(EXTENDS + text)
    assert str(error.value).startswith(f"{tmp_path / 'own.toml'}: {fault}")


@pytest.mark.parametrize(
    ("content", "name", "fault"),
    [
        ('extends = "gold"', "own.toml", "extends: must be one of elisa-saldomuistutus, "),
        ("extends = []", "own.toml", "extends: must be one of"),
        (f'extends = "{REMINDER}"\nbars = true', "own.toml", "when_barred: lacks self_service, "),
        ('title = "Own"', "own.toml", "term: Field required"),
        ("", "own.toml", "the file is empty"),
        ('title = "ä"'.encode("cp1252"), "own.toml", "not UTF-8"),
        (EXTENDS, "My plan.toml", "name: call the file NAME.toml"),
        (EXTENDS, "own.TOML", "name: call the file NAME.toml"),
        ("limits = [5]", f"{TELIA}.toml.txt", "name: call the file NAME.toml"),
    ],
)
def test_a_file_that_makes_no_plan_is_named_with_the_cause(load, content, name, fault):
    with pytest.raises(PlanError) as error:
        load(content, name)
    assert f"{name}: {fault}" in str(error.value)


def test_every_faulty_file_is_told_at_once(load, tmp_path):
    (tmp_path / "folder.toml").mkdir()
    with pytest.raises(PlanError) as error:
        load(f"{EXTENDS}limits = [2, 1]\nalerts = [80]")
    assert [line.removeprefix(f"{tmp_path}/") for line in str(error.value).splitlines()] == [
        "folder.toml: Is a directory",
        "own.toml: limits: must rise",
        "own.toml: alerts: must rise and end with 100",
    ]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(PlanError, match="nowhere: No such file"):
        load_plans(tmp_path / "nowhere")
