"""The display under test: an HTTP client, a sink fed by hand, and a browser."""

import http.client
import json
import threading
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np

from gammaline.core.bus.wire import Message
from gammaline.core.model.flags import Verdict
from gammaline.core.model.results import Results
from gammaline.core.records import ResultBlock
from gammaline.sinks.runner.stage import prepare

from . import free_port, program

QUIET_BROWSER = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run"),
]


class Site:
    """A display's port, its section of the plant file, and requests to it."""

    def __init__(self, keys=""):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        listen = f'listen = "127.0.0.1:{self.port}"'
        self.section = f'[sinks.display]\ntype = "dashboard"\n{listen}\n{keys}\n'

    def request(self, path, content=None, **headers):
        """GET, or with `content` POST. The answer has `status`, `headers`, `body` and `json`."""
        body = content if content is None or isinstance(content, bytes) else json.dumps(content)
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET" if body is None else "POST", path, body, named)
            answer = connection.getresponse()
            body = answer.read()
        parsed = json.loads(body) if "json" in answer.headers.get("Content-Type", "") else None
        return SimpleNamespace(status=answer.status, headers=answer.headers, body=body, json=parsed)

    def get(self, path):
        """The JSON of an answer that must be 200; empty while nothing listens."""
        try:
            answer = self.request(path)
        except ConnectionError:
            return {}
        assert answer.status == 200, answer.body
        return answer.json


def sweeps(plant, gamma, name="line1", *, first=0, run="r1", time_ns=None, meta=None, **columns):
    """A block of one of the plant's instruments. It passes, and ends now, unless told otherwise."""
    gamma, setup = np.atleast_1d(gamma), plant.instrument(name).setup()
    count = len(gamma)
    time_ns = np.full(count, time.time_ns() if time_ns is None else time_ns)
    results = Results.blank(np.resize(setup.frequencies_hz, count), time_ns, np.zeros(count))
    usual = {"gamma": gamma, "cov": [1e-8, 0, 1e-8], "dof": 100, "verdict": Verdict.PASS}
    for column, values in (usual | columns).items():
        getattr(results, column)[:] = values
    return ResultBlock(name, run, first, setup, results, meta or {})


def part(plant, serial, gamma=0.1, **options):
    """The block of a part that passes."""
    result = sweeps(plant, gamma).results.records()[0] | {"verdict": "pass"}
    mark = {"id": serial, "serial": serial, "result": result | {"results": [result]}}
    return sweeps(plant, gamma, meta={"part": mark}, **options)


def status(name="line1", **keys):
    """An instrument's heartbeat."""
    return Message("status", name, {"run": "r1", "stale_after_s": 3600.0, "age_s": 0.0} | keys)


@contextmanager
def opened(plant, name):
    """One of the plant's sinks, open in this process."""
    with closing(prepare(plant, name)[1]()) as sink:
        sink.open()
        yield sink


@contextmanager
def fed(plant, *statuses):
    """The plant's display, which hears `statuses` again and again. Yields `feed(*items)`."""
    heard, turn, over = {s.name: s for s in statuses}, threading.Lock(), threading.Event()

    def feed(*items):
        with turn:
            heard.update({item.name: item for item in items if isinstance(item, Message)})
            for message in heard.values():
                sink.observe(message)
            for block in items:
                if isinstance(block, ResultBlock):
                    sink.write(block)
            sink.commit()

    def beat():
        while not over.wait(0.5):
            feed()

    with opened(plant, "display") as sink:
        heart = threading.Thread(target=beat)
        heart.start()
        try:
            yield feed
        finally:
            over.set()
            heart.join()


@contextmanager
def chromium():
    """Headless, and with no traffic of its own."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)
        with closing(browser):
            yield browser


@contextmanager
def visit(browser, site, path="", **options):
    """A page that must ask no other host, and must end with nothing in its `errors`."""
    with closing(browser.new_context(**options)) as context:
        context.set_default_timeout(60_000)
        page, urls = context.new_page(), []
        page.errors = []
        page.on("console", lambda m: m.type in ("error", "warning") and page.errors.append(m.text))
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda request: urls.append(request.url))
        page.on("websocket", lambda socket: urls.append(socket.url.replace("ws", "http", 1)))
        page.goto(site.url + path)
        try:
            yield page
        finally:
            print("console:", *page.errors, sep="\n")
        assert page.errors == []
        assert urls and [url for url in urls if not url.startswith(site.url)] == []
