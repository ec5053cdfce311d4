"""One line of what `check` prints."""

from dataclasses import dataclass
from typing import Literal, Self

from drivers.errors import InputError

Verdict = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Verdict
    found: str
    remedy: str = ""

    @classmethod
    def refused(cls, subject: str, error: InputError) -> Self:
        return cls(subject, "failed", f"{error.where}: {error.cause}", error.remedy)
