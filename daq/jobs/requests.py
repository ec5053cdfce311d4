"""How the dashboard and `trackdaq mark` ask a station for a mark, and what it may refuse."""

import re
from typing import Annotated, Any, Literal

import msgspec

from daq.jobs.logbook import Logbook
from drivers.marks import Line, Name, OperatorMark, Plan, Prose, Weight
from drivers.records import Message, encode_utc
from drivers.utc import Utc, decode_utc

REQUEST_BYTES = 32_768

_LIMITS = {
    "job": "a job's name is a text of at most 80 characters",
    "item": "the item is a text of at most 200 characters",
    "customer": "the customer is a text of at most 200 characters",
    "text": "a reason or a note is a text of at most 2000 characters",
    "speeds_mps": "a plan has at most 20 speeds, each above 0 and up to 720 km/h",
    "passes_each_way": "a plan has 1 to 100 passes each way",
    "target_mps": "the target uncertainty is above 0 and up to 36 km/h",
    "static_kg": "a static weight is 50 to 500,000 kg",
    "axles_kg": "there are at most 32 axles, each of 50 kg or more",
}


class Wish(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What the operator says. The fields are those of a mark; with no `at`, it is about now."""

    action: Literal["start", "stop", "exclude", "include", "note", "weigh"]
    at_ns: Utc | None = msgspec.field(default=None, name="at")
    job: Name | None = None
    item: Line = ""
    customer: Line = ""
    plan: Plan | None = None
    of: Name | None = None
    text: Prose = ""
    static_kg: Weight | None = None
    axles_kg: Annotated[tuple[Weight, ...], msgspec.Meta(max_length=32)] = ()

    def __post_init__(self) -> None:
        if self.action == "start" and not (self.job and self.job.strip()):
            raise ValueError("a job needs a name")
        if self.job and not (self.job.isprintable() and self.job == self.job.strip()):
            raise ValueError("a job's name is one line, with no space at its ends")
        if self.action == "exclude" and not self.text.strip():
            raise ValueError("an exclusion needs a reason")
        if self.action == "note" and not self.text.strip():
            raise ValueError("a note needs a text")
        if self.action in ("exclude", "include", "weigh") and self.at_ns is None:
            raise ValueError("it needs the time of a result")

    def refusal(self, logbook: Logbook, at_ns: int) -> str | None:
        """Why it makes no sense after the marks so far, if it does not."""
        job = logbook.job_at(at_ns)
        if self.action == "stop" and not job:
            return "no job is open at that time"
        if self.action == "include" and not logbook.exclusion(self.of, at_ns):
            return "that result is not excluded"
        return None

    def as_mark(self, logbook: Logbook, at_ns: int, **identity: Any) -> OperatorMark:
        """`identity` has the fields that the station gives: its name, the number and the time."""
        fields: dict[str, Any] = {**msgspec.structs.asdict(self), "at_ns": Utc(at_ns), **identity}
        if self.action == "stop" and (job := logbook.job_at(at_ns)):
            fields["job"] = job.name
        return OperatorMark(**fields)


def wish_from(fields: object) -> Wish:
    """Raises ValueError with the cause in words."""
    try:
        wish = msgspec.convert(fields, Wish, dec_hook=decode_utc)
        msgspec.json.encode(wish, enc_hook=encode_utc)
    except UnicodeError as error:
        raise ValueError("a text holds bytes that are not UTF-8") from error
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        name = re.sub(r"\[.*|`", "", place).rpartition(".")[2]
        raise ValueError(_LIMITS.get(name) or f"{cause} {name}".strip()) from error
    return wish


class MarkRequest(Message, frozen=True, kw_only=True, tag="mark_request"):
    """Its source is the PC that is asked. A request that comes twice makes one mark."""

    id: Annotated[str, msgspec.Meta(min_length=1, max_length=64)]
    wish: Wish


class MarkAnswer(Message, frozen=True, kw_only=True, tag="mark_answer"):
    id: str
    mark: OperatorMark | None = None  # it is on disk, if the station records
    refusal: str | None = None
