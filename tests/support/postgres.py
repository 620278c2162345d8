"""A throwaway PostgreSQL server on loopback."""

import itertools
import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.ports import free_port
from tests.support.system import require

_names = itertools.count()


def find_programs() -> Path | None:
    debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    found = shutil.which("initdb") or max(debian, default=None)
    return Path(found).resolve().parent if found else None


def hand_over(path: Path) -> int | None:
    """PostgreSQL and PgBouncer refuse to run as root. Returns the user to run as instead."""
    if os.geteuid() != 0:
        return None
    user = pwd.getpwnam("nobody").pw_uid
    os.chown(path, user, -1)
    return user


class Postgres:
    def __init__(self, *, fsync: bool = False, standby_of: "Postgres | None" = None) -> None:
        """Only a crash of the machine tells the difference, so the tests go without fsync."""
        self._fsync = "on" if fsync else "off"
        self._programs = require(
            find_programs(), "PostgreSQL is not installed (package postgresql)"
        )
        self._folder = Path(tempfile.mkdtemp(prefix="saldobot-pg-"))
        self._user = hand_over(self._folder)
        self._scratch = "no_database"
        self.port = free_port()
        if standby_of:
            self._run("pg_basebackup", *standby_of._address, "-Ddata", "-cfast", "--no-sync")
            self.follow(standby_of)
        else:
            self._run("initdb", "-Utest", "-Atrust", "-EUTF8", "--no-locale", "--no-sync", "data")
            self.start()

    @property
    def _address(self) -> list[str]:
        return ["-h", "127.0.0.1", "-p", str(self.port), "-U", "test"]

    def _run(self, program: str, *arguments: str) -> None:
        command = [str(self._programs / program), *arguments]
        subprocess.run(
            command,
            cwd=self._folder,
            user=self._user,
            check=True,
            stdout=subprocess.DEVNULL,
            timeout=120,
        )

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories="
        options += f" -c fsync={self._fsync}"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def stop(self, mode: str = "immediate") -> None:
        self._run("pg_ctl", "-D", "data", "-m", mode, "-w", "stop")

    def follow(self, primary: "Postgres") -> None:
        """Start as a standby."""
        (self._folder / "data/standby.signal").touch()
        self.configure(f"primary_conninfo = 'host=127.0.0.1 port={primary.port} user=test'")
        self.start()

    def rewind_to(self, primary: "Postgres") -> None:
        """Forget what a crash left here that never reached the new primary."""
        self._run("psql", *primary._address, "-dpostgres", "-cCHECKPOINT")
        source = f"host=127.0.0.1 port={primary.port} user=test dbname=postgres"
        self._run("pg_rewind", "-Ddata", "--no-sync", "--source-server", source)

    def promote(self) -> None:
        self._run("pg_ctl", "-D", "data", "-w", "promote")

    def serve_tls(self, key_and_certificate: bytes) -> None:
        self.stop("fast")
        file = self._folder / "data/server.pem"
        file.write_bytes(key_and_certificate)
        file.chmod(0o600)
        hand_over(file)
        self.configure("ssl = on", f"ssl_cert_file = '{file}'", f"ssl_key_file = '{file}'")
        self.start()

    def require_passwords(self) -> None:
        self.stop("fast")
        (self._folder / "data/pg_hba.conf").write_text("host all all 127.0.0.1/32 md5\n")
        self.start()

    def configure(self, *lines: str) -> None:
        """Takes effect at the next start."""
        with (self._folder / "data/postgresql.conf").open("a") as file:
            file.writelines(f"{line}\n" for line in lines)

    def new_database(self, *options: str) -> str:
        """The URL of a new, empty database."""
        name = f"test_{next(_names)}"
        self._run("createdb", *self._address, *options, name)
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"

    def scratch_database(self, template: str) -> str:
        """A copy of `template`, in the place of the last one, since each takes 8 MB."""
        last, self._scratch = self._scratch, f"test_{next(_names)}"
        drop = f"DROP DATABASE IF EXISTS {last} (FORCE)"
        create = f"CREATE DATABASE {self._scratch} TEMPLATE {template}"
        self._run("psql", *self._address, "-dpostgres", "-qX", "-c", drop, "-c", create)
        return f"postgresql://test@127.0.0.1:{self.port}/{self._scratch}"

    def remove(self) -> None:
        if (self._folder / "data/postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder)


class Pair:
    """A primary and its synchronous standby."""

    def __init__(self) -> None:
        self.primary = Postgres()
        self.primary.stop("fast")
        self.primary.configure(
            "synchronous_standby_names = '*'",
            "wal_log_hints = on",  # these two are for pg_rewind
            "wal_keep_size = 256MB",
            "wal_retrieve_retry_interval = 100ms",
        )
        self.primary.start()
        self.standby = Postgres(standby_of=self.primary)

    def new_database(self) -> str:
        """A URL with the standby first."""
        return self.primary.new_database().replace("@", f"@127.0.0.1:{self.standby.port},")

    def switch_over(self, mode: str = "fast") -> None:
        """The old primary returns as the standby. The mode `immediate` is a crash."""
        self.primary.stop(mode)
        self.standby.promote()
        self.primary, self.standby = self.standby, self.primary
        if mode == "immediate":
            self.standby.rewind_to(self.primary)
        self.standby.follow(self.primary)

    def remove(self) -> None:
        self.standby.remove()
        self.primary.remove()
