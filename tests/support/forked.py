"""Starts `saldobot serve` by forking a process that has imported the code, which saves seconds.

For tests that start many instances. Each is a real process, and builds all its state by itself.
"""

import asyncio
import multiprocessing
import os
import signal
import sys
from contextlib import suppress

from bot.cli.main import main

_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(["pytest", "bot.cli.running.serve", __name__])


def _serve(variables, log):
    os.dup2(log.fileno(), sys.stderr.fileno())
    log.close()
    os.environ.clear()
    os.environ.update(variables)
    main(["serve"], prog_name="saldobot")


class ForkedProcess:
    """The part of `asyncio.subprocess.Process` that the tests use."""

    def __init__(self, process, stderr):
        self.pid, self.stderr, self._process = process.pid, stderr, process

    @property
    def returncode(self):
        return self._process.exitcode

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    async def wait(self):
        while self.returncode is None:
            await asyncio.sleep(0.01)
        return self.returncode


async def fork_service(variables):
    log, its_log = _FORK_SERVER.Pipe(duplex=False)
    process = _FORK_SERVER.Process(target=_serve, args=(variables, its_log), daemon=True)
    with its_log:
        await asyncio.to_thread(process.start)
    stderr = asyncio.StreamReader()
    protocol = asyncio.StreamReaderProtocol(stderr)
    await asyncio.get_running_loop().connect_read_pipe(lambda: protocol, log)
    return ForkedProcess(process, stderr)
