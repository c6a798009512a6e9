"""A real PostgreSQL server of our own, on a loopback port and in a scratch folder."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

PASSWORD = "correct-horse"


def programs():
    """The folder of the server's programs, or None. Debian keeps them off the PATH."""
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(path).parent for path in found if path), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Cluster:
    def __init__(self):
        self._numbers = itertools.count()
        # The server refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None

    def __enter__(self):
        self._folder, self.port = Path(tempfile.mkdtemp(prefix="entropip-")), free_port()
        if self._user:
            shutil.chown(self._folder, self._user)
        secret = self._folder / "password"
        secret.write_text(PASSWORD)
        secret.chmod(0o644)
        options = ("--no-sync", "--no-locale", "--encoding=UTF8", "--auth=password")
        self._run("initdb", "--username=paper", f"--pwfile={secret}", *options)
        with (self._folder / "data" / "postgresql.conf").open("a") as file:
            file.write(f"port = {self.port}\nlisten_addresses = '127.0.0.1'\n")
            # Only processes die in these tests, never the machine.
            file.write("unix_socket_directories = ''\nfsync = off\nshared_buffers = 16MB\n")
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log=log")

    def crash(self):
        """End the server with no checkpoint, so that it must recover from its log."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def restart(self):
        """Crash, and come back at the same address. Every connection and lock is lost."""
        self.crash()
        self.start()

    def new_database(self):
        import psycopg

        name = f"paper{next(self._numbers)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://paper:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def _run(self, program, *arguments):
        command = [programs() / program, "--pgdata=data", *arguments]
        quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, **quiet)
