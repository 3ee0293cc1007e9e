# SPDX-License-Identifier: MIT
"""usage: libheif_decode.py LIBRARY FILE OUTPUT

Writes the shape of the primary image on one line, and then its 8-bit RGB or RGBA samples. It is a
program because two releases of libheif cannot share a process, and conda-forge's has no programs.
"""

import ctypes
import sys
from pathlib import Path

COLOURSPACE_RGB, INTERLEAVED_RGB, INTERLEAVED_RGBA, CHANNEL_INTERLEAVED = 1, 10, 11, 10


class Error(ctypes.Structure):
    _fields_ = [("code", ctypes.c_int), ("subcode", ctypes.c_int), ("message", ctypes.c_char_p)]


def main(library, path, output):
    heif = ctypes.CDLL(library)

    def call(name, result, *arguments):
        function = getattr(heif, "heif_" + name)
        function.restype = result
        value = function(*arguments)
        if result is Error and value.code:
            sys.exit(value.message.decode())
        return value

    handle, image, stride = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_int()
    call("init", Error, None)
    context = ctypes.c_void_p(call("context_alloc", ctypes.c_void_p))
    call("context_read_from_file", Error, context, path.encode(), None)
    if call("context_get_number_of_top_level_images", ctypes.c_int, context) != 1:
        sys.exit("a viewer would show several pictures")
    call("context_get_primary_image_handle", Error, context, ctypes.byref(handle))
    has_alpha = call("image_handle_has_alpha_channel", ctypes.c_int, handle)
    chroma, bands = (INTERLEAVED_RGBA, 4) if has_alpha else (INTERLEAVED_RGB, 3)
    call("decode_image", Error, handle, ctypes.byref(image), COLOURSPACE_RGB, chroma, None)
    plane = image, CHANNEL_INTERLEAVED
    width = call("image_get_width", ctypes.c_int, *plane)
    height = call("image_get_height", ctypes.c_int, *plane)
    start = call("image_get_plane_readonly", ctypes.c_void_p, *plane, ctypes.byref(stride))
    rows = [ctypes.string_at(start + y * stride.value, width * bands) for y in range(height)]
    Path(output).write_bytes(f"{[height, width, bands]}\n".encode() + b"".join(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
