# SPDX-License-Identifier: MIT
"""A server of one file on loopback, behind a signed URL, that can be told to refuse requests.

It is a process of its own, since GDAL may hold Python's lock while it waits for an answer.
"""

import contextlib
import http.server
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

TOKEN = "MADE_UP_TOKEN"


class Server:
    def __init__(self, port, name):
        self.address = f"http://127.0.0.1:{port}"
        # GDAL takes what follows the last slash for the file's name.
        self.url = f"/vsicurl/{self.address}/{name}?key={TOKEN}/1&sig={TOKEN}"

    def _ask(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.address}/{path}") as response:
            return int(response.read())

    def refuse(self, count, status=503):
        self._ask(f"refuse/{count}/{status}")

    def refusals_left(self):
        return self._ask("left")


@contextlib.contextmanager
def flaky_server(path, agent=""):
    """With `agent`, it serves only requests of that User-Agent."""
    command = [sys.executable, "-I", __file__, str(path), agent]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield Server(int(process.stdout.readline()), path.name)
        finally:
            process.terminate()


def _serve(path, agent):
    data, refusals = path.read_bytes(), []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def answer(self, status, body=b"", **headers):
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        def do_GET(self):
            if order := re.fullmatch(r"/refuse/(\d+)/(\d+)|/left", self.path):
                refusals[:] = [int(order[2])] * int(order[1]) if order[1] else refusals
                return self.answer(200, b"%d" % len(refusals))
            if refusals:
                return self.answer(refusals.pop())
            if not self.path.startswith(f"/{path.name}?") or not self.path.endswith(TOKEN):
                return self.answer(404)
            if agent and self.headers["User-Agent"] != agent:
                return self.answer(403)
            if not self.headers["Range"]:
                return self.answer(200, data)
            start, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            part = data[start : last + 1]
            whole = f"bytes {start}-{start + len(part) - 1}/{len(data)}"
            self.answer(206, part, **{"Content-Range": whole})

        do_HEAD = do_GET

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    print(server.server_port, flush=True)
    server.serve_forever()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), sys.argv[2])
