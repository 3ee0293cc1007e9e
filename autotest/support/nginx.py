# SPDX-License-Identifier: MIT
"""A real nginx on loopback, with a log of the ranges that it served."""

import contextlib
import socket
import subprocess
import time
import urllib.request

CONFIGURATION = """
daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/error.log;
events {{}}
http {{
    log_format ranges '$request_method $uri $body_bytes_sent $http_range';
    access_log {folder}/access.log ranges;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    server {{
        listen 127.0.0.1:{port};
        root {root};
        location = /mark {{ return 204; }}
        location /no-ranges/ {{ alias {root}/; max_ranges 0; }}
        location /dropping/ {{
            alias {root}/;
            if ($http_range !~ "^(bytes=0-.*)?$") {{ return 444; }}
        }}
    }}
}}
"""


class Server:
    def __init__(self, folder, port):
        self.log = folder / "access.log"
        self.address = f"http://127.0.0.1:{port}"
        self.seen = 0

    def url(self, name):
        return f"/vsicurl/{self.address}/{name}"

    def mark(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(f"{self.address}/mark").close()

    def gets(self):
        """The GET requests since the last call, as (path, first byte, bytes sent)."""
        self.mark()  # nginx logs a request before it takes the next
        lines = self.log.read_text().splitlines()
        fresh, self.seen = [line.split() for line in lines[self.seen :]], len(lines)
        return [
            (path, int(wanted[6:].split("-")[0] or 0), int(sent))
            for method, path, sent, wanted in fresh
            if method == "GET" and path != "/mark"
        ]


@contextlib.contextmanager
def serve(root, folder):
    """Serves the files in `root`, and keeps its own in `folder`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "nginx.conf").write_text(CONFIGURATION.format(root=root, folder=folder, port=port))
    process = subprocess.Popen(
        ["/usr/sbin/nginx", "-e", folder / "error.log", "-c", folder / "nginx.conf"]
    )
    server = Server(folder, port)
    try:
        for _ in range(200):
            with contextlib.suppress(OSError):
                server.mark()
                break
            time.sleep(0.05)
        yield server
    finally:
        process.terminate()
        process.wait()
