"""Inputs that patch a sound file, for formats whose parts refer to each other by position.

A mutation that inserts a byte would break every later link, and the reader would stop at the first.
"""

import struct

_PATCH = struct.Struct("<HB4s")  # the place, how many of the bytes are written, and the bytes
_CUT = 255  # as the count: the file ends at the place
SEEDS = (b"", _PATCH.pack(200, 3, b"\xff\xff\xff\x7f"), _PATCH.pack(900, _CUT, b""))


def patched(sound, patches):
    data = bytearray(sound)
    whole = patches[: len(patches) - len(patches) % _PATCH.size]
    for place, count, new in _PATCH.iter_unpack(whole):
        start, size = place % len(sound), count % 4 + 1
        if count == _CUT:
            return bytes(data[:start])
        data[start : start + size] = new[:size]
    return bytes(data)
