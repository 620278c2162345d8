import asyncio
import os
import pty
import socket
import sys

from tests.support.service import run_command, until


async def test_without_a_terminal_the_tour_plays_whatever_the_port_and_settings(tmp_path):
    live = {"database_url": f"sqlite:///{tmp_path}/live.db", "smpp_window": "wrong"}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, output, errors = await run_command(live, "demo", "--port", taken.getsockname()[1])

    assert (status, errors, list(tmp_path.iterdir())) == (0, "", [])
    texts = [row for row in output.splitlines() if row.startswith("  SMS:")]
    expected = ["€300.00", "80%", "112", "1 000 €", "lifted"]
    expected += ["84%", "EXTRA 50", "YES or NO", "€600", "lifted", "112"]
    expected += ["€55.00", "€0.01/MB", "€125.50"]
    assert [word in text for word, text in zip(expected, texts, strict=True)] == [True] * 14


async def test_in_a_terminal_one_texts_dials_adds_usage_and_quits():
    keyboard, terminal = pty.openpty()
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "bot",
        "demo",
        "--port",
        "0",
        stdin=terminal,
        stdout=asyncio.subprocess.PIPE,
    )
    shown = []

    async def read():
        async for row in process.stdout:
            shown.append(row.decode())

    reading = asyncio.create_task(read())
    try:
        for typed, expected in [
            ("/use lots", "not a finite decimal"),
            ("/use 250,50 data", "550.50 of 500.00 €, barred"),
            ("*100#\n2\n2\n1", "changes to €1,000"),
            ("/next", "0.00 of 1000.00 €, not barred"),
            ("/phone 040 123 4568\nsaldo", "käytetty"),
        ]:
            os.write(keyboard, f"{typed}\n".encode())
            await until(lambda expected=expected: expected.lower() in "".join(shown).lower(), 60)
        os.write(keyboard, b"/quit\n")
        assert await asyncio.wait_for(process.wait(), 60) == 0
    finally:
        if process.returncode is None:
            process.kill()
        await reading
        os.close(keyboard)
        os.close(terminal)
