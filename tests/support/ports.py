"""Ports that stay free while a test's server is stopped, or has yet to start."""

import itertools
import os
import socket

# The system gives ports from 32768 up to any socket that asks, so these are below that.
# Each pytest-xdist worker has a range of its own, and the process id spreads parallel runs.
_LOWEST, _PER_WORKER, _WORKERS = 16_000, 2_000, 8
_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % _WORKERS
_offsets = itertools.count(os.getpid() * 97)


def free_port() -> int:
    for offset in itertools.islice(_offsets, _PER_WORKER):
        port = _LOWEST + _worker * _PER_WORKER + offset % _PER_WORKER
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise OSError("every port of this worker's range is in use")
