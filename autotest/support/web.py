# SPDX-License-Identifier: MIT
"""A web server on loopback that can be slow, fail, or tell versions apart in different ways.

It runs in a process of its own, since GDAL's bindings may keep Python's lock during a read.
"""

import contextlib
import email.utils
import http.server
import json
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
import zlib
from pathlib import Path

DEFAULTS = {
    "delay": 0,  # seconds before each answer
    "failures": 0,  # of the next GET requests
    "status": 503,  # of a failure
    "date": True,  # whether it sends Last-Modified
    "tag": True,  # whether it sends an ETag, which is a checksum of the content
    "conditions": ["If-Match", "If-Unmodified-Since", "If-Range"],  # that it heeds
    "spoils_if_range": False,  # it answers any If-Range with the whole file
}


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            self.wfile.write(body if self.command != "HEAD" else b"")

    def do_POST(self):
        """Changes the settings, and gives the log since the last time."""
        self.server.settings.update(
            json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        )
        log, self.server.log = self.server.log, []
        self.reply(200, json.dumps(log).encode())

    def fails(self):
        with self.server.lock:
            fails = self.command == "GET" and self.server.settings["failures"] > 0
            self.server.settings["failures"] -= fails
        return fails

    def answer(self, path):
        settings = self.server.settings
        if not path.is_file():
            return 404, b"", {}
        if self.fails():
            return settings["status"], b"", {}
        size, date = path.stat().st_size, int(path.stat().st_mtime)
        headers = {}
        if settings["date"]:
            headers["Last-Modified"] = email.utils.formatdate(date, usegmt=True)
        if settings["tag"]:
            headers["ETag"] = f'"{zlib.crc32(path.read_bytes())}"'
        asked = {name: self.headers[name] for name in settings["conditions"] if self.headers[name]}
        since = asked.get("If-Unmodified-Since")
        if asked.get("If-Match") not in (None, headers.get("ETag")) or (
            since and email.utils.parsedate_to_datetime(since).timestamp() < date
        ):
            return 412, b"", {}
        if self.command == "HEAD":
            return 200, b"", headers | {"Content-Length": size}
        if "Range" not in self.headers or (
            "If-Range" in asked
            and (settings["spoils_if_range"] or asked["If-Range"] not in headers.values())
        ):
            return 200, path.read_bytes(), headers
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with path.open("rb") as file:
            file.seek(first)
            body = file.read(last + 1 - first)
        headers["Content-Range"] = f"bytes {first}-{first + len(body) - 1}/{size}"
        return (206, body, headers) if body else (416, b"", {})

    def do_GET(self):
        time.sleep(self.server.settings["delay"])
        name = Path(urllib.parse.urlsplit(self.path).path).name
        status, body, headers = self.answer(self.server.root / name)
        self.server.log.append(
            {"method": self.command, "status": status, "size": len(body), **self.headers}
        )
        self.reply(status, body, headers)

    do_HEAD = do_GET


class Listener(http.server.ThreadingHTTPServer):
    request_queue_size = 512

    def handle_error(self, request, client_address):
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)


class Server:
    def __init__(self, port):
        self.address = f"http://127.0.0.1:{port}"

    def url(self, name):
        return f"/vsicurl/{self.address}/{name}"

    def requests(self, **settings):
        """The requests since the last call, each with its headers. Also changes settings."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.address, json.dumps(settings).encode()) as answer:
            return json.load(answer)

    configure = requests


@contextlib.contextmanager
def serve(root):
    with subprocess.Popen([sys.executable, __file__, root], stdout=subprocess.PIPE) as process:
        try:
            yield Server(int(process.stdout.readline()))
        finally:
            process.terminate()


if __name__ == "__main__":
    with Listener(("127.0.0.1", 0), Handler) as listener:
        listener.root, listener.settings = Path(sys.argv[1]), dict(DEFAULTS)
        listener.log, listener.lock = [], threading.Lock()
        print(listener.server_port, flush=True)
        listener.serve_forever()
