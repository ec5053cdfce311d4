"""The ledger of a certificate: each source's accounts, summed over its runs."""

from collections import Counter
from collections.abc import Mapping, Sequence

import msgspec

from daq.certificate.cells import NONE, fixed, words
from daq.certificate.model import Block, Cell, Heading, Paragraph, Table
from daq.ledger import differences, unit_of
from drivers.records import Account, Record, Status

_STEPS = "counted", "readings", "read", "recorded", "published", "processed", "passed_over"
_Key = tuple[str, str]  # boot and kind


class Book:
    """One source's accounts as of each run's last status. What is recorded, it counts itself."""

    def __init__(self) -> None:
        self._found: Counter[_Key] = Counter()
        self._stated: dict[_Key, Account] = {}
        self._live: dict[_Key, Account] = {}

    def add(self, record: Record) -> None:
        if not isinstance(record, Status):
            self._found[record.boot, record.kind] += 1
            return
        for account in record.ledger:
            key = account.boot, account.of
            recorded = None if account.read is None else self._found[key]
            self._stated[key] = msgspec.structs.replace(account, recorded=recorded)

    def add_live(self, account: Account) -> None:
        """A line from the status of the live processor."""
        self._live[account.boot, account.of] = account

    def accounts(self) -> list[Account]:
        by_kind: dict[str, list[Account]] = {}
        processed_kinds = {kind for _, kind in self._live}
        for key, account in self._stated.items():
            steps = {"processed": 0} if account.of in processed_kinds else {}
            if live := self._live.get(key):
                steps = {"processed": live.processed or 0, "passed_over": live.passed_over}
                if live.published is not None:  # a later run may have sent the rest
                    steps["published"] = max(account.published or 0, live.published)
            by_kind.setdefault(account.of, []).append(msgspec.structs.replace(account, **steps))
        return [_sum(accounts) for accounts in by_kind.values()]


def _sum(accounts: Sequence[Account]) -> Account:
    sums = {}
    for step in _STEPS:
        if known := [getattr(each, step) for each in accounts if getattr(each, step) is not None]:
            sums[step] = sum(known)
    return msgspec.structs.replace(accounts[0], **sums)


def ledger_blocks(books: Mapping[str, Book]) -> list[Block]:
    """None for recordings from before there was a ledger."""
    lines = [(name, account) for name, book in books.items() for account in book.accounts()]
    if not lines:
        return []
    titles = "Counted", "Read", "Records made", "Recorded", "Published", "Processed live"
    rows: list[list[Cell]] = []
    for name, account in lines:
        numbers = [getattr(account, step) for step in _STEPS[: len(titles)]]
        cells = [NONE if number is None else fixed(number) for number in numbers]
        rows.append([f"{name}, {unit_of(account)}s", *cells])
    blocks: list[Block] = [Table([words("Ledger of the whole runs"), *map(Heading, titles)], rows)]
    short = [f"{name}: {', '.join(found)}." for name, each in lines if (found := differences(each))]
    if not short:
        return [*blocks, Paragraph("The ledger balances.")]
    return [
        *blocks,
        Paragraph(f"The ledger does not balance. {' '.join(short)}"),
        Paragraph(
            "Its figures are those of the last statuses in the recording. The results here are "
            "computed from all recorded records, also those that were not processed live."
        ),
    ]
