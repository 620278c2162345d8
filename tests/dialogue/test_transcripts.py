"""Whole conversations. After changing wording, run with UPDATE_TRANSCRIPTS=1 and read the diff."""

import os
from pathlib import Path

import pytest

from tests.dialogue.player import Player

FOLDER = Path(__file__).parent / "transcripts"
RUNS = [
    pytest.param(file, transport, id=f"{file.relative_to(FOLDER)}-{transport}")
    for file in sorted(FOLDER.glob("*/*.txt"))
    for transport in (("smpp", "http") if "ussd" in file.name else ("smpp",))
]


@pytest.fixture
def settings(settings, file):
    if "caps" in file.name:
        settings = settings | {"caps": "eu-roaming-data,premium"}
    return settings | {"plans_dir": Path(__file__).parent / "plans", "replies_per_minute": 100}


@pytest.mark.parametrize(("file", "transport"), RUNS)
async def test_a_conversation_goes_as_written(ledger, file, transport):
    played = await Player(ledger, transport).play(file.read_text("utf-8"))
    if os.environ.get("UPDATE_TRANSCRIPTS") and transport == "smpp":
        file.write_text(played, "utf-8")
    assert played == file.read_text("utf-8")
