"""A served page, a client for its routes, and Chromium."""

import http.client
import json
import shutil
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

# No name resolves and nothing is fetched in the background: the page must work offline.
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--enable-unsafe-swiftshader",
]


class Client:
    def __init__(self, address):
        self.address = address
        self.port = urlsplit(address).port
        self.token = parse_qs(urlsplit(address).query)["token"][0]

    def send(self, method, target, body=None, headers=None):
        """The status, headers and body, with no token added."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, target, body, headers or {})
            reply = connection.getresponse()
            return reply.status, reply.headers, reply.read()
        finally:
            connection.close()

    def get(self, name, **query):
        return json.loads(self.send("GET", f"/{self.token}/api/{name}?{urlencode(query)}")[2])

    def post(self, name, **body):
        return json.loads(self.send("POST", f"/{self.token}/api/{name}", json.dumps(body))[2])

    def until(self, holds, timeout_s=120):
        """The first state for which `holds`."""
        deadline_s = time.monotonic() + timeout_s
        while not holds(state := self.get("state")):
            assert time.monotonic() < deadline_s, state
            time.sleep(0.02)
        return state

    def ended(self):
        return self.until(lambda state: not state["run"]["active"])["run"]

    def console(self):
        """Once it has nothing to do."""
        return self.until(lambda state: not state["console"]["busy"])["console"]


@contextmanager
def served(folder):
    for package in ("starlette", "uvicorn", "plotly"):
        pytest.importorskip(package, reason="the extra 'ui' is not installed")
    from labkit.web.server import serve_ui

    with serve_ui(folder) as address:
        yield Client(address)


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = shutil.which("chromium")
    if program is None:
        pytest.skip("chromium is not on the PATH")
    api.expect.set_options(timeout=90_000)
    with api.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, address, **options):
    """Fails if the page's scripts do, or if it asks for anything but its own server."""
    context = browser.new_context(**{"viewport": {"width": 1366, "height": 768}} | options)
    context.set_default_timeout(90_000)
    page, faults = context.new_page(), []
    own = (address.split("/?")[0] + "/", "data:", "blob:")
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    context.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    try:
        page.goto(address)
        yield page
    finally:
        context.close()
    assert faults == []


HORN = """
kind = "horn"
frequency = "10 GHz"
waveguide = ["23 mm", "10 mm"]
aperture = ["90 mm", "70 mm"]
length = "120 mm"
"""
CUT = """
name = "cut"
model = "horn.toml"
[steps.cut]
procedure = "pattern"
plane = "H"
start = "-60 deg"
stop = "60 deg"
step = "2 deg"
"""


def write_folder(folder, plan=CUT, bench="[simulation]\n", model=HORN):
    for name, text in (("plan.toml", plan), ("bench.toml", bench), ("horn.toml", model)):
        (folder / name).write_text(text, "utf-8")
