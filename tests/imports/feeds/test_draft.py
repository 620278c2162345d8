"""What `feeds draft` takes from a file, and the formats that it refuses."""

import io
import tomllib
from contextlib import ExitStack

import pytest

from bot.imports.errors import FileError
from bot.imports.feeds.draft import draft_profile
from bot.imports.formats.source import Source
from tests.support.files import read

ROW = "1,358457000001,1.50,2027-03-09 10:00:00"


def draft(content):
    with ExitStack() as cleanup:
        return draft_profile(Source(io.BytesIO(content.encode()), cleanup), None, cleanup)


@pytest.mark.parametrize(
    ("content", "zone"),
    [
        (f"Ref,Line,Price,Began (UTC)\n{ROW}\n", "UTC"),
        (f"Ref,Line,Price,start_utc\n{ROW}\n", "UTC"),
        (f"Ref,Line,Price,Began GMT+1\n{ROW}\n", "Etc/GMT-1"),
        (f"Times are in Europe/London\nRef,Line,Price,Began\n{ROW}\n", "Europe/London"),
        ('{"startTimeUTC": "2027-03-09 10:00"}\n' * 2, "UTC"),
        (f"Calls to Europe/London\nRef,Line,Price EST,Began\n{ROW}\n", None),
        (f"Ref,Line,Price,Time,Time (UTC)\n{ROW},2027-03-09 08:00\n", None),
        (f"Ref,Line,Price,Began (CET),Began (UTC)\n{ROW},2027-03-09 09:00\n", None),
    ],
)
def test_a_draft_sets_the_one_zone_that_the_file_gives(content, zone):
    assert tomllib.loads(draft(content)).get("zone") == zone


def test_a_draft_warns_of_a_title_that_states_cents():
    assert 'the title "Amounts in cents"' in draft(f"Amounts in cents\nRef,Line,Price,At\n{ROW}\n")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<a><b>1,2,3,4</b></a>\n', "XML"),
        ('<records count="1">\n  <record id="1"/>\n</records>\n', "XML"),
        ("<html><body><table></table></body></html>\n", "HTML"),
        ('Tue Mar  9 12:00:00 2027\n\tUser-Name = "a"\n\tAcct-Status-Type = Stop\n', "RADIUS"),
        ("INSERT INTO cdr VALUES (1,'358457000001',1.50);\n", "SQL"),
        ("calls:\n  - id: 1\n    price: 1.50\n", "YAML"),
        ("2027-03-09 id=1 from=358457000001 price=1.50 kind=call\n", "name=value"),
        ("a\x04\x02d\x05FINAB\x01\x03\x0b\x0e\x0f1234\n", "binary"),
    ],
)
def test_a_format_that_is_not_read_is_named(content, name):
    for attempt in (draft, read):
        with pytest.raises(FileError, match=f"{name}.*not read"):
            attempt(content)
