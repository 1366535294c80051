"""Start the real command, as on a machine with no network and an empty home."""

import os
import re
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.support import COMMAND

# Every Python process of the server loads this. It notes, and stops, any use of the network.
WATCH = """
import sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto"):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host != "127.0.0.1":
        with open({log!r}, "a") as log:
            print(event, host, file=log)
        raise OSError("there is no network")

sys.addaudithook(watch)
open({log!r}, "a").close()
"""


@dataclass
class Server:
    process: subprocess.Popen
    port: int
    folder: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def complaints(self):
        return (self.folder / "stderr").read_text()

    @property
    def hosts_asked(self):
        return (self.folder / "network").read_text()


@contextmanager
def serving(folder, *arguments):
    (folder / "sitecustomize.py").write_text(WATCH.format(log=str(folder / "network")))
    paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "SOLARA_HOME": str(folder / "solara")}
    # Solara does not call home from a test, which would hide it if it did so for users.
    environment.pop("PYTEST_CURRENT_TEST", None)
    with (
        (folder / "stderr").open("w") as stderr,
        subprocess.Popen(
            [*COMMAND, "dashboard", *map(str, arguments), "--port", "0"],
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            env=environment,
            start_new_session=True,
        ) as process,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:(\d+) ", process.stdout.readline())
            assert address, (folder / "stderr").read_text()
            yield Server(process, int(address[1]), folder)
        finally:
            process.kill()


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(process):
    """An orphan stays a zombie where nothing collects it, as in a container."""

    def gone():
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return eventually(gone)
