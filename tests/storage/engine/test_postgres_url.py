"""libpq's parameters are honoured, or refused by name."""

import re
import socket
import ssl
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest
import trustme

from storage.engine.database import StorageError, Unavailable
from storage.engine.postgres_hosts import Hosts
from storage.engine.postgres_url import PostgresUrl, WrongUrl
from storage.upkeep.opening import open_database
from storage.upkeep.postgres_survey import survey
from tests.storage.upkeep.test_upgrades import run_sql
from tests.support.postgres import Postgres
from tests.support.service import call_command

BASE = "postgresql://user:hunter22@127.0.0.1/saldobot"


@pytest.mark.parametrize(
    ("url", "addresses"),
    [
        ("postgres://u@a,b:6432/d", ["a:5432", "b:6432"]),
        ("postgresql://u@[::1]:5433,[::2]/d?port=7", ["[::1]:5433", "[::2]:7"]),
        ("postgresql:///d?host=a,::1&port=1,2", ["a:1", "[::1]:2"]),
        ("postgresql:///d?host=/run/postgresql", ["/run/postgresql:5432"]),
        ("postgresql:///d?hostaddr=127.0.0.1", ["127.0.0.1:5432"]),
    ],
)
def test_hosts_are_read_in_each_of_libpqs_forms(url, addresses):
    assert list(PostgresUrl.parse(url).hosts) == addresses


@pytest.mark.parametrize(
    "demand",
    [
        "channel_binding=require",
        "gssencmode=require",
        "require_auth=scram-sha-256",
        "requirepeer=postgres",
        "sslcrldir=/etc/crl",
        "sslcertmode=disable",
        "sslmode=strict",
        "target_session_attrs=standby",
        "client_encoding=LATIN1",
        "connect_timeout=soon",
    ],
)
async def test_what_cannot_be_honoured_is_a_wrong_setting_that_is_named(demand):
    status, _, errors = await call_command({"database_url": f"{BASE}?{demand}"}, "check")
    assert (status, demand.split("=")[0] in errors, "hunter22" in errors) == (2, True, False)


def test_a_demand_in_libpqs_environment_is_not_dropped_either(monkeypatch):
    monkeypatch.setenv("PGCHANNELBINDING", "require")
    with pytest.raises(WrongUrl, match="PGCHANNELBINDING=require"):
        PostgresUrl.parse(BASE)


@pytest.mark.parametrize("password", ["hun@ter22", "hun/ter22", "hun?ter22", "hun#ter22"])
def test_an_unescaped_password_is_explained_and_not_shown(password):
    with pytest.raises(WrongUrl, match="not valid") as caught:
        PostgresUrl.parse(BASE.replace("hunter22", password))
    assert "ter22" not in str(caught.value)


@pytest.mark.parametrize("password", ["hun[ter]22", "hun]ter22", "hun\N{ACCOUNT OF}ter22"])
def test_a_generated_password_reaches_the_driver_whole(password):
    (url,) = PostgresUrl.parse(BASE.replace("hunter22", password)).hosts.values()
    assert unquote(urlsplit(url).password) == password


async def test_what_a_url_says_twice_is_named(postgres):
    url = f"{postgres.new_database()}?user=other&host=/nowhere&port=1&dbname=other"
    notes = " ".join((await survey(Hosts(url))).notes)
    assert re.findall(r"(\w+)= is passed over", notes) == ["user", "host", "port", "dbname"]


def test_saying_the_same_twice_needs_no_note():
    assert PostgresUrl.parse(f"{BASE}?user=user&host=127.0.0.1&port=1&dbname=saldobot").notes == []


@pytest.mark.parametrize(
    ("query", "mode"),
    [
        ("ssl=true", "require"),
        ("requiressl=1&sslmode=prefer", "require"),
        ("ssl=true&sslmode=verify-ca", "verify-ca"),
        ("requiressl=0", None),
        ("sslmode=require&", "require"),
        ("sslmode=require\n", "require"),
    ],
)
def test_the_stricter_demand_for_tls_holds(query, mode):
    (url,) = PostgresUrl.parse(f"{BASE}?{query}").hosts.values()
    assert dict(parse_qsl(url.partition("?")[2])).get("sslmode") == mode


async def test_a_providers_parameters_take_effect(postgres):
    query = (
        "connect_timeout=10&keepalives=1&keepalives_idle=31&keepalives_interval=7&keepalives_count=4"
        "&channel_binding=prefer&gssencmode=disable&target_session_attrs=read-write"
        "&application_name=east&options=-c%20work_mem%3D9MB"
    )
    driver = await Hosts(f"{postgres.new_database()}?{query}").connect()
    try:
        wire = driver._transport.get_extra_info("socket")
        options = (socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT)
        assert [wire.getsockopt(socket.IPPROTO_TCP, each) for each in options] == [7, 4]
        assert await driver.fetchval("SHOW application_name") == "east"
        assert await driver.fetchval("SHOW work_mem") == "9MB"
    finally:
        await driver.close()


async def test_pgoptions_is_followed_unless_the_url_has_options(postgres, monkeypatch):
    url = postgres.new_database()
    monkeypatch.setenv("PGOPTIONS", "-c work_mem=7MB")
    for query, expected in (("", "7MB"), ("?options=-c+work_mem%3D9MB", "9MB")):
        driver = await Hosts(url + query).connect()
        assert await driver.fetchval("SHOW work_mem") == expected
        await driver.close()


async def test_pgoptions_never_hides_the_tables_of_a_release_that_ignored_it(postgres, monkeypatch):
    url = postgres.new_database()
    await (await open_database(url)).close()
    await run_sql(url, "CREATE SCHEMA other")
    monkeypatch.setenv("PGOPTIONS", "-c search_path=other")
    with pytest.raises(StorageError, match="in the schema public, which PGOPTIONS leaves out"):
        await open_database(url)


async def test_a_plus_in_a_password_is_a_plus_and_one_that_meant_a_space_still_works():
    server = Postgres()
    try:
        url = server.new_database()
        await run_sql(url, "CREATE ROLE plus LOGIN PASSWORD 'a+b'")
        await run_sql(url, "CREATE ROLE space LOGIN PASSWORD 'a b'")
        server.require_passwords()
        for user, query, notes in (
            ("plus:a+b", "", 0),
            ("plus", "?password=a+b", 0),
            ("space", "?password=a%20b", 0),
            ("space", "?password=a+b", 1),
        ):
            hosts = Hosts(url.replace("//test@", f"//{user}@") + query)
            await (await hosts.connect()).close()
            assert len(hosts.notes) == notes
        with pytest.raises(Unavailable, match="password authentication failed"):
            await Hosts(url.replace("//test@", "//plus@") + "?password=a+c").connect()
    finally:
        server.remove()


async def test_a_parameter_that_nobody_knows_is_named(postgres):
    with pytest.raises(Unavailable, match=r"connection_limit.*take it out of the URL"):
        await Hosts(f"{postgres.new_database()}?connection_limit=5").connect()


async def test_a_closed_home_is_not_taken_for_a_server_that_is_down(monkeypatch, postgres):
    def refuse(*_, **__):  # as OpenSSL does under ProtectHome; root would be let in
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", refuse)
    with pytest.raises(Unavailable, match=r"root\.crt.*set HOME"):
        await Hosts(f"{postgres.new_database()}?sslmode=require").connect()


async def test_the_systems_authorities_come_with_a_check_of_the_name(monkeypatch, tmp_path):
    authority, server = trustme.CA(), Postgres()
    try:
        url = server.new_database()
        with pytest.raises(Unavailable, match="rejected SSL"):
            await Hosts(f"{url}?ssl=true").connect()
        server.serve_tls(authority.issue_cert("localhost").private_key_and_cert_chain_pem.bytes())
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv(
            ssl.get_default_verify_paths().openssl_cafile_env, str(tmp_path / "authority.pem")
        )
        url += "?sslmode=require&sslrootcert=system"
        await (await Hosts(url.replace("127.0.0.1", "localhost")).connect()).close()
        with pytest.raises(Unavailable, match="mismatch"):
            await Hosts(url).connect()
    finally:
        server.remove()
