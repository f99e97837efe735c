"""A running `dynq app`, and a client that talks to it as the page does."""

import contextlib
import html
import http.client
import json
import re
import shlex
import subprocess
import sys
from urllib.parse import quote, urlsplit

import openpyxl
import psutil


class Served:
    def __init__(self, process, address):
        self.process, self.address = psutil.Process(process.pid), address
        self.port, self.prefix = urlsplit(address).port, urlsplit(address).path

    def request(self, method, path, body=None, headers=None):
        """`path` is taken from the secret on, unless it begins with a slash."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        connection.request(method, path if path.startswith("/") else self.prefix + path, body, headers or {})
        response = connection.getresponse()
        response.hang_up = lambda: (response.close(), connection.close())
        return response

    def upload(self, name, content):
        content = content if isinstance(content, bytes) else content.encode()
        return json.load(self.request("POST", f"upload?name={quote(name)}", content))["key"]

    def start(self, screen, fields, tab="tab", **more):
        """The stream of messages, a line each."""
        return self.request("POST", screen, json.dumps({"tab": tab, "fields": fields} | more))

    def ask(self, screen, fields, tab="tab", **more):
        """The last message."""
        return json.loads(self.start(screen, fields, tab, **more).read().splitlines()[-1])

    def workers(self):
        alive = [child for child in self.process.children() if child.status() != psutil.STATUS_ZOMBIE]
        return [child for child in alive if "spawn_main" in " ".join(child.cmdline())]


@contextlib.contextmanager
def serving(*arguments, **how):
    command = [sys.executable, "-m", "dynq", "app", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **how) as process:
        try:
            yield Served(process, next(line for line in process.stdout if line.startswith("http")).strip())
        finally:
            process.terminate()


def commands_in(page):
    """The words of each command that a result shows."""
    return [
        shlex.split(line)
        for line in html.unescape(re.search(r'id="command">(.*?)<', page, re.S)[1]).splitlines()
    ]


def workbook(path):
    """Every cell of every sheet."""
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
