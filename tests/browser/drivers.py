"""Starts the system's Firefox and WebKitGTK, each with nothing stored, and gives a tab of it.

Playwright needs its own builds of these two, which Debian does not have. Both take W3C
WebDriver commands: WebKitGTK over HTTP, and Firefox over Marionette, its own framing of them,
which saves installing geckodriver.
"""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from itertools import count

from tabs import WAIT_SECONDS, WebDriverTab

from publish.browser import PATIENCE

LOOPBACK = "127.0.0.1"
TIMEOUTS = {"script": PATIENCE, "pageLoad": PATIENCE}
MARIONETTE_COMMANDS = {
    "session": "NewSession",
    "url": "Navigate",
    "back": "Back",
    "refresh": "Refresh",
    "execute/sync": "ExecuteScript",
    "actions": "PerformActions",
    "window/rect": "SetWindowRect",
    "screenshot": "TakeScreenshot",
}
FIREFOX_SETTINGS = {
    "marionette.port": 0,  # any free one
    # Automation relaxes this, and the site must work from a folder in Firefox as it comes.
    "security.fileuri.strict_origin_policy": True,
    # With no names to look up, Firefox's own services call nobody.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "devtools.console.stdout.content": True,
    "toolkit.legacyUserProfileCustomizations.stylesheets": True,
}
# Each browser's toolbar would keep its window wider than a phone.
FIREFOX_STYLE = ":root { min-width: 0 !important } #navigator-toolbox { display: none !important }"
GTK_STYLE = "button, entry { min-width: 0; padding: 0; margin: 0; border: 0; }"


def program(*names):
    for name in names:
        if found := shutil.which(name):
            return found
    raise FileNotFoundError(
        f"{names[0]} was not found. On Debian, run "
        "`apt-get install firefox-esr webkit2gtk-driver xvfb xauth`. "
        "To test in fewer browsers, name them: BROWSERS=chromium,firefox."
    )


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@contextmanager
def running(command, folder, find_port, **variables):
    """Run a server with `folder` as its home, and give its port once it listens."""
    log = folder / "log"
    homes = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "TMPDIR"], str(folder))
    with log.open("w") as out:
        process = subprocess.Popen(
            command,
            stdout=out,
            stderr=out,
            env=os.environ | homes | variables,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not (port := find_port()):
            is_starting = process.poll() is None and time.monotonic() < deadline
            assert is_starting, f"{command} did not start:\n{log.read_text()}"
            time.sleep(0.1)
        yield port
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait(WAIT_SECONDS)


class Marionette:
    """Each message is its length, a colon and JSON. Firefox speaks first."""

    def __init__(self, connection):
        self.connection, self.stream, self.numbers = connection, connection.makefile("rb"), count()
        self._receive()

    def _receive(self):
        length = b""
        while (byte := self.stream.read(1)) != b":":
            assert byte, "Firefox has quit"
            length += byte
        return json.loads(self.stream.read(int(length)))

    def send(self, command, body):
        name = f"WebDriver:{MARIONETTE_COMMANDS[command]}"
        message = json.dumps([0, next(self.numbers), name, body]).encode()
        self.connection.sendall(b"%d:%b" % (len(message), message))
        *_, error, result = self._receive()
        if error:
            raise RuntimeError(f"Firefox, {command}: {error['error']}: {error['message']}")
        return (result or {}).get("value")


@contextmanager
def firefox(folder):
    profile = folder / "profile"
    settings = (f'user_pref("{k}", {json.dumps(v)});\n' for k, v in FIREFOX_SETTINGS.items())
    write(profile / "user.js", "".join(settings))
    write(profile / "chrome" / "userChrome.css", FIREFOX_STYLE)
    options = ["--headless", "--marionette", "--no-remote", "--profile", str(profile)]

    def find_port():
        file = profile / "MarionetteActivePort"
        return file.exists() and int(file.read_text() or 0)

    def logged_errors():
        return re.findall(r"JavaScript error: (file:.*)", (folder / "log").read_text())

    with (
        running([program("firefox-esr", "firefox"), *options], folder, find_port) as port,
        socket.create_connection((LOOPBACK, port), 2 * PATIENCE / 1000) as connection,
    ):
        marionette = Marionette(connection)
        with marionette.stream:
            marionette.send("session", {"timeouts": TIMEOUTS})
            yield WebDriverTab(marionette.send, logged_errors)


def request(port, method, path, body=None):
    with closing(HTTPConnection(LOOPBACK, port, timeout=2 * PATIENCE / 1000)) as connection:
        connection.request(method, path, json.dumps(body) if method == "POST" else None)
        response = connection.getresponse()
        value = json.load(response)["value"]
    if response.status != 200:
        raise RuntimeError(f"WebKit, {path}: {value['error']}: {value['message']}")
    return value


@contextmanager
def webkit(folder):
    with socket.create_server((LOOPBACK, 0)) as spare:
        port = spare.getsockname()[1]
    write(folder / "gtk-3.0" / "gtk.css", GTK_STYLE)
    # WebKitGTK has no headless mode, so it gets a screen of its own.
    screen = [program("xvfb-run"), "--auto-servernum", "--server-args=-screen 0 2000x1400x24"]
    driver = [program("WebKitWebDriver"), f"--host={LOOPBACK}", f"--port={port}"]

    def find_port():
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, port)) == 0 and port

    # That screen has no graphics card, and imitating one is slow.
    with running([*screen, *driver], folder, find_port, WEBKIT_DISABLE_DMABUF_RENDERER="1"):
        wanted = {"capabilities": {"alwaysMatch": {"timeouts": TIMEOUTS}}}
        session = "/session/" + request(port, "POST", "/session", wanted)["sessionId"]

        def send(command, body):
            method = "GET" if command == "screenshot" else "POST"
            return request(port, method, f"{session}/{command}", body)

        yield WebDriverTab(send)
