"""Headless Chromium and Firefox, driven by WebDriver on loopback, with no way to reach another machine."""

import base64
import http.client
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

BROWSERS = ("chromium", "firefox")
CHROMIUM_FLAGS = [
    *[
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--no-proxy-server",
    ],
    *["--disable-background-networking", "--disable-component-update", "--disable-smooth-scrolling"],
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
FIREFOX_OFF = """
    app.normandy.enabled app.update.auto browser.newtabpage.enabled browser.region.update.enabled
    browser.safebrowsing.downloads.enabled browser.safebrowsing.malware.enabled
    browser.safebrowsing.phishing.enabled browser.search.update datareporting.healthreport.uploadEnabled
    datareporting.policy.dataSubmissionEnabled datareporting.usage.uploadEnabled dom.push.connection.enabled
    extensions.getAddons.cache.enabled extensions.systemAddon.update.enabled extensions.update.enabled
    general.smoothScroll media.gmp-manager.updateEnabled network.captive-portal-service.enabled
    network.connectivity-service.enabled toolkit.telemetry.enabled toolkit.telemetry.unified
"""
FIREFOX_PREFERENCES = dict.fromkeys(FIREFOX_OFF.split(), False) | {
    "network.dns.disabled": True,
    "network.trr.mode": 5,  # No DNS over HTTPS.
    "network.proxy.type": 0,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}
# Firefox then honours that server, and stops rather than connect beyond the machine.
FIREFOX_VARIABLES = {"MOZ_REMOTE_SETTINGS_DEVTOOLS": "1", "MOZ_DISABLE_NONLOCAL_CONNECTIONS": "1"}
DRAWN = "{ let left; unfolded(() => (left = stale().length)); left === 0 }"


def program(*names):
    """The first of these on the PATH."""
    if (found := next(filter(None, map(shutil.which, names)), None)) is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{names[0]} is not on the PATH")
    return found


class Browser:
    def __init__(self, name, port):
        self.name, self._port, self._session = name, port, ""

    def send(self, path, body=None, method=None):
        connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=300)
        try:
            content = None if body is None else json.dumps(body)
            method = method or ("GET" if body is None else "POST")
            connection.request(method, self._session + path, content, {"Content-Type": "application/json"})
            answer = connection.getresponse()
            value = json.load(answer)["value"]
        finally:
            connection.close()
        assert answer.status == 200, value
        return value

    def start(self, options):
        wanted = {"capabilities": {"alwaysMatch": options | {"timeouts": {"script": 240_000}}}}
        self._session = f"/session/{self.send('/session', wanted)['sessionId']}"

    def value(self, script):
        """That of its last statement, among the page's own variables."""
        return self.send("/execute/sync", {"script": "return window.eval(arguments[0])", "args": [script]})

    def until(self, expression):
        """Waits for it to be true, and returns it."""
        for _ in range(600):
            if found := self.value(expression):
                return found
            time.sleep(0.05)
        raise AssertionError(f"never true: {expression}")

    def open(self, path):
        self.send("/url", {"url": "about:blank"})
        self.send("/url", {"url": path.as_uri()})

    def await_charts(self):
        self.until(DRAWN)

    def resize(self, width, height=900):
        """Of the page, with its scroll bar."""
        extra = self.value("[outerWidth - innerWidth, outerHeight - innerHeight]")
        self.send("/window/rect", {"width": width + extra[0], "height": height + extra[1]})
        self.until(f"innerWidth == {width}")

    def point(self, *steps):
        """Each step is a place in the window, "down" or "up"."""
        actions = [
            {"type": f"pointer{step.title()}", "button": 0}
            if isinstance(step, str)
            else {"type": "pointerMove", "x": round(step[0]), "y": round(step[1]), "duration": 40}
            for step in steps
        ]
        self._act({"type": "pointer", "id": "mouse", "actions": actions})

    def wheel(self, place, distance):
        turn = {"type": "scroll", "x": round(place[0]), "y": round(place[1]), "deltaX": 0, "deltaY": distance}
        self._act({"type": "wheel", "id": "wheel", "actions": [turn]})

    def click(self, selector):
        (element,) = self.send("/element", {"using": "css selector", "value": selector}).values()
        self.send(f"/element/{element}/click", {})

    def pdf(self):
        """On A4, with the page's own margins, and not shrunk to hide what is too wide."""
        margin = {"top": 1.5, "bottom": 1.5, "left": 1.4, "right": 1.4}
        paper = {"page": {"width": 21.0, "height": 29.7}, "margin": margin, "shrinkToFit": False}
        return base64.b64decode(self.send("/print", paper))

    def _act(self, source):
        self.send("/actions", {"actions": [source]})


@contextmanager
def launched(name):
    if name == "chromium":
        binary = program("chromium", "chromium-browser", "google-chrome")
        driver, options = "chromedriver", {"goog:chromeOptions": {"binary": binary, "args": CHROMIUM_FLAGS}}
    else:
        own = {"args": ["-headless"], "prefs": FIREFOX_PREFERENCES, "env": FIREFOX_VARIABLES}
        driver = "geckodriver"
        options = {"moz:firefoxOptions": own | {"binary": program("firefox-esr", "firefox")}}
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # geckodriver's second port is otherwise always the same one.
    command = [program(driver), f"--port={port}", *["--websocket-port=0"] * (name == "firefox")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            browser = Browser(name, port)
            _await_driver(browser)
            browser.start(options)
            try:
                yield browser
            finally:
                browser.send("", method="DELETE")
        finally:
            process.terminate()


def _await_driver(browser):
    for _ in range(600):
        try:
            return browser.send("/status")
        except ConnectionRefusedError:
            time.sleep(0.05)
    raise AssertionError(f"the driver of {browser.name} did not start")
