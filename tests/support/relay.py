"""A TCP relay that can fall silent, as a firewall or a vanished host does."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress


class Relay:
    def __init__(self, port):
        self.far_port = port
        self._writers = []
        self._silenced = []
        self.is_deaf = False  # to new connections

    def silence(self):
        self._silenced += self._writers

    def close(self):
        for writer in self._writers:
            writer.close()

    async def connect(self, reader, writer):
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.far_port)
        except OSError:
            writer.close()
            return
        self._writers += writer, far_writer
        if self.is_deaf:
            self.silence()
        await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if writer not in self._silenced:
                    writer.write(data)
        if writer not in self._silenced:
            writer.close()


@asynccontextmanager
async def relayed(url):
    """Yields a relay to the last host of `url`. Its `.url` has the relay in that host's place."""
    port = int(re.search(r":(\d+)/", url)[1])
    relay = Relay(port)
    async with await asyncio.start_server(relay.connect, "127.0.0.1", 0) as server:
        relay.port = server.sockets[0].getsockname()[1]
        relay.url = url.replace(f":{port}/", f":{relay.port}/")
        try:
            yield relay
        finally:
            relay.close()
