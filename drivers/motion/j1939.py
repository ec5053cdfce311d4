"""Which of a DBC file's J1939 messages describes a frame.

A standard parameter group has one layout, whoever sends it. A proprietary one has a layout for
each sender, and so has any group that the file lists more than once.
"""

from collections import defaultdict
from collections.abc import Iterable

from drivers.motion.can_libraries import Message

_ANY_SENDER = (0xFE, 0xFF)  # what DBC files write where the sender is not known
_WITHOUT_PRIORITY = 0x03FF_FFFF


def group_number(identifier: int) -> int:
    """The PGN: no priority, no sender and, below format 240, no destination."""
    number = identifier >> 8 & 0x3FFFF
    return number if number >> 8 & 0xFF >= 240 else number & 0x3FF00


def sender(identifier: int) -> int:
    return identifier & 0xFF


def is_proprietary(identifier: int) -> bool:
    return identifier >> 16 & 0xFF in (0xEF, 0xFF)


class Groups:
    """`chosen_sender` is the user's word that an address sends what the file gives to another."""

    def __init__(self, messages: Iterable[Message], chosen_sender: int | None) -> None:
        self._chosen_sender = chosen_sender
        self._listed: defaultdict[int, list[Message]] = defaultdict(list)
        for message in messages:
            self._listed[group_number(message.frame_id)].append(message)

    def listed(self, identifier: int) -> list[Message]:
        """All the messages of a frame's group."""
        return self._listed.get(group_number(identifier), [])

    def describing(self, identifier: int) -> list[Message]:
        """Those of them whose layout the frame may have. The closest match wins."""
        listed, address = self.listed(identifier), sender(identifier)
        exact = [m for m in listed if not (m.frame_id ^ identifier) & _WITHOUT_PRIORITY]
        same_sender = [m for m in listed if sender(m.frame_id) == address]
        any_sender = [m for m in listed if sender(m.frame_id) in _ANY_SENDER]
        one_layout = len(listed) == 1 and not is_proprietary(identifier)
        others = listed if one_layout or address == self._chosen_sender else []
        return exact or same_sender or any_sender or others
