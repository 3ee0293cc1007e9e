# SPDX-License-Identifier: MIT
"""The command line."""

import argparse
import ipaddress
import logging
import sys

from . import ViewError


def _bands(text: str) -> list[int]:
    words = text.split(",")
    if len(words) not in (1, 3) or not all(word.isdecimal() for word in words):
        raise argparse.ArgumentTypeError("give one band number or three, such as 4,3,2")
    return [int(word) for word in words]


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError("give a number from 0 to 65535")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m gdal_tili.view", description="Pan and zoom an image in any browser."
    )
    parser.add_argument("image", help="a HEIF file, or any name that the TILI driver opens")
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (%(default)s)")
    parser.add_argument("--port", type=_port, default=8000, help="0 for any (%(default)s)")
    parser.add_argument("--bands", type=_bands, help="one band, or red,green,blue")
    parser.add_argument(
        "--range",
        type=float,
        nargs=2,
        metavar=("BLACK", "WHITE"),
        help="the values shown as black and as white",
    )
    return parser


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def main() -> None:
    arguments = _parser().parse_args()
    try:
        from werkzeug.serving import make_server

        from .app import create_app
    except ModuleNotFoundError as error:
        sys.exit(f"error: the viewer needs {error.name}; run: pip install 'gdal-tili[view]'")

    host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
    is_private = _is_loopback(arguments.host)
    try:
        app = create_app(
            arguments.image,
            bands=arguments.bands,
            value_range=arguments.range,
            host_names={host, "localhost", "127.0.0.1", "[::1]"} if is_private else None,
        )
    except ViewError as error:
        sys.exit(f"error: {error}")
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    try:
        server = make_server(arguments.host, arguments.port, app, threaded=True)
    except OSError as error:
        sys.exit(f"error: cannot listen on {host}: {error}; choose another --host or --port")
    if not is_private:
        print("warning: anyone who can reach this address can see the image", file=sys.stderr)
    print(f"Serving http://{host}:{server.port}/ (Ctrl-C stops)", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main()
