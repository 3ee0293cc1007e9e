# SPDX-License-Identifier: MIT
"""The regions that libheif finds. Debian 12's knows none, so this asks the one in pillow-heif."""

import ctypes
from pathlib import Path

import pytest

from support.libheif_decode import Error


def libheif_polygons(path):
    """The vertices of each region of the primary image, in its pixels."""
    package = Path(pytest.importorskip("pillow_heif").__file__).parent
    libraries = list(package.parent.glob("pillow_heif.libs/libheif*"))
    if not libraries:
        pytest.skip("this pillow-heif has no libheif of its own")
    heif = ctypes.CDLL(str(libraries[0]))

    def call(name, *arguments, result=Error):
        function = getattr(heif, "heif_" + name)
        function.restype = result
        value = function(*arguments)
        assert result is not Error or not value.code, value.message
        return value

    def listed(name, owner, kind):
        room = (kind * 255)()
        return room[: call(name, owner, room, len(room), result=ctypes.c_int)]

    context = ctypes.c_void_p(call("context_alloc", result=ctypes.c_void_p))
    handle, item, image_id, found = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_uint32(), []
    call("context_read_from_file", context, bytes(path), None)
    call("context_get_primary_image_ID", context, ctypes.byref(image_id))
    call("context_get_primary_image_handle", context, ctypes.byref(handle))
    for item_id in listed("image_handle_get_list_of_region_item_ids", handle, ctypes.c_uint32):
        call("context_get_region_item", context, item_id, ctypes.byref(item))
        for address in listed("region_item_get_list_of_regions", item, ctypes.c_void_p):
            region = ctypes.c_void_p(address)
            count = call("region_get_polygon_num_points", region, result=ctypes.c_int)
            numbers = (ctypes.c_double * (2 * count))()
            call("region_get_polygon_points_transformed", region, image_id, numbers)
            found.append(list(zip(numbers[::2], numbers[1::2], strict=True)))
    return found
