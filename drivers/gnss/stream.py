"""Decodes a receiver's mixed stream into fixes and edges."""

from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Sequence

from drivers.errors import InputError
from drivers.gnss import nmea, sky, ubx
from drivers.gnss.epochs import Epochs
from drivers.gnss.framer import Frame, Framer, Sentence, Ubx
from drivers.gnss.makers import Makers
from drivers.gnss.runs import Run
from drivers.gnss.time_marks import TimeMarks
from drivers.records import Fix, Record
from drivers.source import Chunk, Health
from drivers.utc import NS

_FAILURES_TO_REFUSE = 10
_UNFRAMED_BYTES = 2000
_CHECKSUM_REMEDY = (
    "If you trust the data, accept it with --ignore-checksums, or with "
    "ignore_checksums = true in the station file."
)
_DATE_REMEDY = (
    "Switch on RMC or ZDA, or give the day with --date, or date = ... in the station file."
)
_MARK_DELAY_NS = NS // 4  # a time mark is reported up to two epochs late; allow this much more
_READ_SINGLY = 2  # the last epochs of a steady stretch, which bring all the state up to date


class StreamDecoder:
    """`file` is the log's name. What a live receiver is warned of, a log is refused for."""

    def __init__(
        self,
        health: Health,
        file: str | None = None,
        ignore_checksums: bool = False,
        first_day_ns: int | None = None,
    ) -> None:
        self._health, self._file, self._ignore_checksums = health, file, ignore_checksums
        self._sky = sky.SkyView(health)
        self._framer = Framer(health.counters, self._sky.lists)
        if file:
            from drivers.gnss.run_finder import run_at  # a live receiver does without numpy

            self._framer = Framer(health.counters, self._sky.lists, run_at)
        self._makers = Makers(health, self._sky, first_day_ns)
        self._epochs = Epochs(health, first_day_ns)
        self._navigation = ubx.Navigation()
        self._marks = TimeMarks(health, self._epochs.timeline)
        self._checked_talkers: set[bytes] = set()
        self._failed: Counter[str] = Counter()  # of each kind of sentence, until one passes
        self._passed: set[str] = set()
        self._epochs_ns: deque[int] = deque(maxlen=3)
        self._framed = self._any_record = self._any_speed = False

    def feed(self, chunk: Chunk) -> list[Record]:
        if chunk.data and chunk.arrival_ns is not None:
            self._epochs.vtg_order.heard(chunk.arrival_ns)
        records = self._read_all(self._framer.feed(chunk.data, chunk.mark), chunk.arrival_ns)
        if chunk.mark == "pause":
            records += self._makers.unless_displaced(self._epochs.pause())
            records += self._marks.settle(give_up=True)
        elif chunk.mark == "close":
            last = [fix for report in self._navigation.flush() for fix in self._epochs.add(report)]
            records += self._makers.unless_displaced(last + self._epochs.close())
            records += self._marks.settle(give_up=True)
            self._marks.reopen()
        self._note(records)
        self._sky.update(chunk)
        if not self._any_speed or "unusable" in self._health.warnings:
            self._diagnose(chunk.mark == "close")
        return records

    def _read_all(self, frames: list[Frame], arrival_ns: int | None) -> list[Record]:
        records: list[Record] = []
        for frame in frames:
            self._framed = True
            try:
                records += self._read(frame, arrival_ns)
            except ValueError:
                self._health.count("malformed_messages")
            if self._marks.held:
                records += self._marks.settle()
        return records

    def _run(self, run: Run, arrival_ns: int | None) -> list[Record]:
        records: list[Record] = []
        framer, epoch = Framer(self._health.counters), 0
        while epoch < len(run.times_ns):
            end = run.breaks[bisect_right(run.breaks, epoch - 1)] - _READ_SINGLY
            if epoch < end and not (self._marks.held or self._navigation.waits):
                fixes = self._epochs.add_steady(run, epoch, end)
                records += self._makers.unless_displaced(fixes)
                epoch += len(fixes)
            records += self._read_all(framer.feed(run.bytes_of(epoch)), arrival_ns)
            epoch += 1
        return records

    def _read(self, frame: Frame, arrival_ns: int | None) -> Sequence[Record]:
        found: Sequence[Record]
        if isinstance(frame, Ubx):
            found = self._ubx(frame)
        elif isinstance(frame, Sentence):
            found = self._sentence(frame)
        elif isinstance(frame, Run):
            return self._run(frame, arrival_ns)
        else:
            return self._makers.read(frame, arrival_ns)
        return found and self._makers.unless_displaced(found)

    def _sentence(self, sentence: Sentence) -> list[Fix]:
        talker, kind = sentence.body[:2], sentence.body[2:6].decode().removesuffix(",")
        if talker.startswith(b"P") or (kind not in nmea.READERS and kind != "TXT"):
            self._health.count("other_messages")
            if kind in ("GSA", "GSV") and sentence.checksum is not None:
                self._sky.offer_sentence(sentence.body, sentence.checksum)
            return []
        if not self._trusted(sentence, talker, kind):
            return []
        if kind == "GGA":
            self._sky.offer(sky.from_gga, sentence.body)
        fields = sentence.body.decode().split(",")[1:]
        if kind != "TXT":
            return self._epochs.add(nmea.parse(kind, fields))
        self._health.count("text_messages")
        if len(fields) > 3 and fields[2] in ("00", "01"):  # an error or a warning
            is_full = "txbuf" in fields[3]
            hint = ": it cannot send all its messages. Raise the baud rate" if is_full else ""
            self._health.warn("text", f"the receiver says {fields[3][:80]!r}{hint}")
        return []

    def _trusted(self, sentence: Sentence, talker: bytes, kind: str) -> bool:
        if sentence.checksum is None:
            # From a talker that sends checksums, a sentence without one was cut.
            if talker in self._checked_talkers and not self._ignore_checksums:
                self._health.count("cut_messages")
                return False
            self._health.count("unchecked_messages")
        elif sentence.intact:
            self._checked_talkers.add(talker)
        elif self._ignore_checksums:
            self._health.count("ignored_checksums")
        else:
            self._health.count("bad_checksums")
            self._failed[kind] += 1
            return False
        self._passed.add(kind)
        return True

    def _ubx(self, frame: Ubx) -> list[Record]:
        if frame.name in sky.UBX_READERS:
            self._sky.offer(sky.UBX_READERS[frame.name], frame.payload)
        plain = frame.name == "NAV-PVT" and self._navigation.read_plain(frame.payload)
        if plain and (fix := self._epochs.add_plain(*plain)):
            return [fix]
        if frame.name in ubx.READERS:
            fixes: list[Record] = []
            for report in self._navigation.read(frame.name, frame.payload):
                fixes += self._epochs.add(report)
            return fixes
        if frame.name == "TIM-TM2":
            return [*self._marks.read(frame.payload)]
        if frame.name == "NAV-EOE":
            return [*self._epochs.end()]
        if frame.name == "NAV-TIMELS":
            self._marks.gps_less_utc_s = (
                ubx.leap_seconds(frame.payload) or self._marks.gps_less_utc_s
            )
        else:
            self._health.count("other_messages")
        return []

    def _note(self, records: list[Record]) -> None:
        epochs_ns = self._epochs_ns
        for fix in records:
            self._any_record = True
            if not isinstance(fix, Fix):
                continue
            if fix.valid:
                self._any_speed = True
            if fix.satellites is not None or not fix.valid:
                self._sky.used = fix.satellites
            if fix.u_time_s is None or "time_step" in fix.flags:
                epochs_ns.clear()
            if fix.u_time_s is not None:
                epochs_ns.append(fix.utc_ns)
        promised_ns = epochs_ns[0] - _MARK_DELAY_NS if len(epochs_ns) == 3 else None
        self._health.complete_until_ns = promised_ns

    def _diagnose(self, at_end: bool) -> None:
        """Tell a stream that can give nothing from one that has the odd fault."""
        counters, cause, remedy = self._health.counters, "", ""
        if not self._any_speed:
            enough = 1 if at_end else _FAILURES_TO_REFUSE
            failing = [
                k for k in ("RMC", "VTG") if k not in self._passed and self._failed[k] >= enough
            ]
            if failing and (at_end or not self._passed & {"RMC", "VTG"}):
                cause, remedy = (
                    f"every {failing[0]} sentence has a wrong checksum",
                    _CHECKSUM_REMEDY,
                )
            elif counters["undated_epochs"] and not self._any_record and (at_end or not self._file):
                cause, remedy = "no message gives the date", _DATE_REMEDY
            elif not self._framed and self._file and at_end and counters["skipped_bytes"]:
                cause, remedy = (
                    "holds no NMEA, UBX, SBF, NovAtel or Racelogic data",
                    "Check that this is the right file.",
                )
            elif (
                not self._framed and not self._file and counters["skipped_bytes"] > _UNFRAMED_BYTES
            ):
                cause, remedy = "bytes arrive, but in no known protocol", "Check the baud rate."
        if cause and self._file:
            raise InputError(self._file, cause, remedy)
        lack = None if self._any_record else self._makers.lack(at_end)
        self._health.warn("unusable", f"{cause}. {remedy}" if cause else lack)
