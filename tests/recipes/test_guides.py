"""Runs the commands of the tutorial and the how-to guides, and compares what they print.

A `console` block holds commands after `$ `, each followed by its output. There, `...` is any
text. A command that fails must be followed by `echo $?`. A `text` block that starts with the demo's
prompt is typed into the demo. An `sh` block is not run, and must say why in a comment above it.

UPDATE_DOCS=1 rewrites the outputs that differ.
"""

import asyncio
import os
import re
import shlex
from contextlib import AsyncExitStack, redirect_stdout
from io import StringIO
from pathlib import Path

import pytest
from click.testing import CliRunner

from bot.cli.main import main
from bot.demo.samples import load_samples
from bot.demo.simulation import run_demo
from bot.demo.terminal import Terminal
from tests.support.endpoint import run_endpoint
from tests.support.gateways import FakeTwilio
from tests.support.ports import free_port
from tests.support.service import call_command, in_process, until
from tests.support.system import require_program

DOCS = Path(__file__).parents[2] / "docs"
PRACTICE = DOCS / "how-to/practice.md"
PAGES = [DOCS / "tutorial.md", *sorted((DOCS / "how-to").glob("*.md"))]
IS_UPDATING = bool(os.environ.get("UPDATE_DOCS"))

BLOCK = re.compile(r"^(?:<!-- not run: (.*) -->\n)?```(\w*)\n((?s:.*?))^```$", re.M)
SHELL_STEP = re.compile(r"^\$ (.*<<END\n(?s:.*?)^END\n|(?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.M)
DEMO_STEP = re.compile(r"^((?:[\d ]+|menu)> .*\n)((?:(?!(?:[\d ]+|menu)> ).*\n)*)", re.M)

# Each reason for not running a block, and a command that such a block must have.
REASONS = {
    "it installs packages": r"^make |pip install",
    "it needs systemd": r"^systemctl ",
    "it needs PostgreSQL": r"^pg_(dump|restore) ",
}


def matches(expected, printed):
    pattern = ".*".join(map(re.escape, expected.strip().split("...")))
    return re.fullmatch(pattern, printed.strip(), re.S)


def steps(page, language, pattern):
    """Each command, its expected output, and where in the page that output stands."""
    text = page.read_text("utf-8")
    return [
        (step[1].strip(), step[2], step.span(2))
        for block in BLOCK.finditer(text)
        if block[2] == language
        for step in pattern.finditer(text, *block.span(3))
    ]


def compare(page, results):
    wrong = [(step, printed) for step, printed in results if not matches(step[1], printed)]
    if IS_UPDATING and wrong:
        text = page.read_text("utf-8")
        for (_, _, (start, end)), printed in reversed(wrong):
            text = text[:start] + printed + text[end:]
        page.write_text(text, "utf-8")
        return
    for (command, expected, _), printed in wrong:
        assert printed == expected, command


class Shell:
    """The reader's shell. `saldobot` runs in this process, and every other command in bash."""

    def __init__(self, monkeypatch, folder, stand_ins, receiver):
        self.monkeypatch = monkeypatch
        self.receiver = receiver
        self.state_file = folder / "environment"
        self.stand_ins = stand_ins  # the pages' addresses, and the local ones that replace them
        self.port = free_port()
        self.service = AsyncExitStack()
        self.functions = ""
        self.status = 0

    async def follow(self, page):
        results = []
        for step in steps(page, "console", SHELL_STEP):
            command, expected, _ = step
            assert not self.status or command == "echo $?", results[-1]
            is_after_wait = results and results[-1][0][0].startswith("sleep ")
            printed = await self.run(command)
            if is_after_wait and IS_UPDATING:
                await asyncio.sleep(2)
                printed = await self.run(command)
            elif is_after_wait:
                printed = await self.run_until(command, expected)
            results.append((step, printed))
        assert not self.status, results[-1]
        compare(page, results)

    async def run_until(self, command, expected):
        """In place of the reader's `sleep`, repeat the command that looks at the result."""
        for _ in range(60):
            if matches(expected, printed := await self.run(command)):
                break
            await asyncio.sleep(0.25)
        return printed

    async def run(self, command):
        for address, stand_in in self.stand_ins.items():
            command = command.replace(address, stand_in)
        command = command.replace("127.0.0.1:8080", f"127.0.0.1:{self.port}")
        assert not re.search(r"\w://(?!/|([^/@]*@)?127\.0\.0\.1:)", command), "it has no stand-in"
        printed, last_status, self.status = "", self.status, 0
        if command == "echo $?":
            printed = f"{last_status}\n"
        elif command == "saldobot serve &":
            quick = {"port": self.port, "watch_quiet_s": 0.05, "smpp_rebind_min_s": 0.05}
            api = await self.service.enter_async_context(in_process(quick))
            await until(lambda: self.is_ready(api))
        elif command == "kill %%; wait":
            await self.service.aclose()
        elif command.startswith("saldobot "):
            printed = await self.saldobot(shlex.split(command.replace("\\\n", ""), comments=True))
        elif re.match(r"\w+\(\) ", command):
            self.functions += command + "\n"
        elif not command.startswith("sleep "):
            printed = await self.bash(command)
        return "".join(row.rstrip() + "\n" for row in printed.splitlines())

    async def is_ready(self, api):
        return (await api.request("GET", "/readyz"))[0] == 200

    async def saldobot(self, words):
        words, file = (words[:-2], words[-1]) if words[-2] == ">" else (words, None)
        # Not `call_command`, which loses the order of the output and the errors.
        result = await asyncio.to_thread(
            CliRunner().invoke, main, words[1:], catch_exceptions=False
        )
        self.status = result.exit_code
        if secret := re.search(r"^whsec_\S+", result.stdout, re.M):
            self.receiver.secret = secret[0]  # as the page tells the reader to
        if file:
            await asyncio.to_thread(Path(file).write_text, result.stdout, "utf-8")
        return result.stderr if file else result.output

    async def bash(self, command):
        """Keeps the folder and the settings that the command leaves."""
        if command.startswith(("api ", "curl ")):
            require_program("curl")
        script = f"{self.functions}{command}\nstatus=$?; env -0 > '{self.state_file}'; exit $status"
        process = await asyncio.create_subprocess_exec(
            "bash", "-c", script, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
        )
        printed, _ = await process.communicate()
        self.status = process.returncode
        after = dict(each.split("=", 1) for each in self.state_file.read_text().split("\0")[:-1])
        self.monkeypatch.chdir(after["PWD"])
        for name in [name for name in {*os.environ, *after} if name.startswith("SALDOBOT_")]:
            if name in after:
                self.monkeypatch.setenv(name, after[name])
            else:
                self.monkeypatch.delenv(name)
        return printed.decode()


def pages_with(language, pattern):
    found = [page for page in PAGES if steps(page, language, pattern)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pages_with("console", SHELL_STEP)
async def test_the_commands_print_what_the_page_says(page, monkeypatch, tmp_path, smsc):
    require_program("bash")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    async with FakeTwilio() as twilio, run_endpoint() as endpoint:
        stand_ins = {
            "smpp://system_id:password@smsc.example:2775": smsc.url,
            "https://ACCOUNT_SID:AUTH_TOKEN@api.twilio.com": twilio.settings["sms_url"],
            "https://hlr.example/saldobot": endpoint.url,
            "https://saldobot.example": "http://127.0.0.1:8080",
        }
        shell = Shell(monkeypatch, tmp_path, stand_ins, endpoint)
        async with shell.service:
            if "](practice.md)" in page.read_text("utf-8"):
                await shell.follow(PRACTICE)
            await shell.follow(page)


@pages_with("text", DEMO_STEP)
async def test_the_demo_answers_as_the_page_says(page):
    async with run_demo() as (demo, _):
        await load_samples(demo)
        terminal, results = Terminal(demo), []
        await terminal._listen()
        for step in steps(page, "text", DEMO_STEP):
            assert step[0].startswith(terminal._prompt)
            with redirect_stdout(StringIO()) as printed:
                await terminal._do(step[0].removeprefix(terminal._prompt))
            results.append((step, printed.getvalue()))
    compare(page, results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
async def test_a_block_is_run_or_says_truly_why_not(page):
    for reason, language, body in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            assert body.startswith("$ ")
        elif language == "text":
            assert DEMO_STEP.match(body)
        else:
            assert language == "sh" and re.search(REASONS[reason], body, re.M)
            for command in re.findall(r"^saldobot (.*)", body, re.M):
                words = shlex.split(command, comments=True)
                assert (await call_command({}, *words, "--help"))[0] == 0, command
