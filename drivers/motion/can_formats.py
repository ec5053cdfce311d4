"""Whether a file is a CAN log, told without loading the libraries that read one."""

import re

MF4_MARKS = (b"MDF ", b"UnFinMF")
BLF_MARK = b"LOGG"

# A line that only an ASC log, a TRC log or candump's output has.
_LINE = re.compile(
    rb"^[ \t]*(?:base (?:hex|dec)|;\$FILEVERSION|"
    rb"\([\d.,: -]+\) +\S+ +(?:[RT]X . . +)?[0-9A-Fa-f]+(?:#| +\[))",
    re.MULTILINE,
)


def is_can_log(head: bytes) -> bool:
    is_binary = head.startswith((*MF4_MARKS, BLF_MARK)) and b"\0" in head[:64]
    return is_binary or bool(_LINE.search(head[:4096]))
