"""docs/nginx.conf in a real nginx, with only its ports and paths changed."""

import asyncio
import ssl
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import pytest
import trustme

from tests.support.pgbouncer import is_listening
from tests.support.ports import free_port
from tests.support.service import LINE, USSD_TOKEN, Api, in_process, until
from tests.support.system import require_program

SITE = Path(__file__).parents[2] / "docs/nginx.conf"
HOST = {"Host": "saldobot.example"}
# As a distribution sets it up: everything is logged, and another site is the default.
MAIN = """
daemon off; master_process off; pid nginx.pid;
error_log error.log info;
events {{}}
http {{
    access_log access.log;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    server {{ listen 127.0.0.1:{plain} default_server; return 404; }}
    include site.conf;
}}
"""


@pytest.fixture
async def service(settings):
    """Its address, and what stops it."""
    async with AsyncExitStack() as stack:
        api = await stack.enter_async_context(in_process(settings))
        yield SimpleNamespace(address=api.url.removeprefix("http://"), stop=stack.aclose)


@pytest.fixture
async def nginx(service, tmp_path):
    program, plain, secure = require_program("nginx"), free_port(), free_port()
    authority, tls = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(tls)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "fullchain.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    site = SITE.read_text()
    for theirs, ours in {
        "listen 443": f"listen 127.0.0.1:{secure}",
        "listen 80": f"listen 127.0.0.1:{plain}",
        "127.0.0.1:8080;": f"{service.address};",
        "/etc/ssl/saldobot": str(tmp_path),
        "/var/log/nginx": str(tmp_path),
    }.items():
        assert theirs in site
        site = site.replace(theirs, ours)
    (tmp_path / "site.conf").write_text(site)
    (tmp_path / "nginx.conf").write_text(MAIN.format(plain=plain))
    command = [program, "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"]
    tested = subprocess.run([*command, "-t"], capture_output=True, text=True)
    assert (tested.returncode, "warn" in tested.stderr) == (0, False), tested.stderr

    with subprocess.Popen(command) as process:
        try:
            await until(lambda: is_listening(secure))
            connector = aiohttp.TCPConnector(ssl=tls)
            async with aiohttp.ClientSession(connector=connector, headers=HOST) as http:
                front = Api(http, f"https://127.0.0.1:{secure}")
                yield SimpleNamespace(front=front, plain=plain, secure=secure, tls=tls)
        finally:
            process.kill()


async def dial(http, site, body=b""):
    form = {"sessionId": "1", "phoneNumber": LINE, "serviceCode": "*100#", "text": ""}
    async with http.post(f"{site}/ussd/{USSD_TOKEN}", data=body or form) as answer:
        return answer.status, await answer.text()


async def test_the_api_the_console_and_ussd_work_through_it(nginx):
    front = nginx.front
    await front.add_line()
    await front.spend(5, id="a/b c")
    await front.ok("DELETE", "/v1/usage/a%2Fb%20c")
    padded = b'{"records": []' + b" " * 4_000_000 + b"}"
    await front.ok("POST", "/v1/usage", data=padded, headers={"Content-Type": "application/json"})
    assert (await dial(front.http, front.url))[1].startswith("CON ")
    async with front.http.get(f"{front.url}/console/sign-in") as answer:
        assert (answer.status, "Secure" in answer.headers["Set-Cookie"]) == (200, True)


async def test_no_log_holds_a_number_or_the_token_whatever_goes_wrong(nginx, service, tmp_path):
    front, http = nginx.front, nginx.front.http
    await front.add_line()
    page = f"{front.url}/console/lines"
    referrer = {"Referer": f"{page}/{LINE}"}
    await http.get(page, params={"q": LINE}, headers=referrer, allow_redirects=False)
    assert (await dial(http, front.url))[0] == 200
    assert (await dial(http, f"http://127.0.0.1:{nginx.plain}"))[0] == 403
    assert (await dial(http, f"http://127.0.0.1:{nginx.secure}"))[0] == 400
    for request, status in {
        f"POST /ussd/{USSD_TOKEN} HTTP/1.1\r\nHost: a\r\nContent-Length: 9999999": b"413",
        f"GET /v1/subscriptions/{LINE}/%zz HTTP/1.1": b"400",
    }.items():
        reader, writer = await asyncio.open_connection("127.0.0.1", nginx.secure, ssl=nginx.tls)
        writer.write(f"{request}\r\n\r\n".encode())
        assert status in await reader.readline()
        writer.transport.abort()
    await service.stop()
    assert (await dial(http, front.url))[0] == 502

    await until(lambda: " POST /ussd 502 " in (tmp_path / "saldobot.log").read_text())
    logs = "".join(file.read_text() for file in tmp_path.glob("*.log"))
    assert (LINE[4:] in logs, USSD_TOKEN in logs) == (False, False), logs
    assert " PUT /v1/subscriptions 20" in logs
