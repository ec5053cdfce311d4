"""Puts a survey of the recordings and the laboratory's details together as a certificate."""

import datetime
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata

import msgspec

from daq.certificate.cells import fixed, moment, words
from daq.certificate.details import is_past_due, without_placeholders
from daq.certificate.evidence import Findings
from daq.certificate.marks import marks
from daq.certificate.model import (
    Block,
    Cell,
    Certificate,
    Code,
    Facts,
    Missing,
    Paragraph,
    Part,
    Section,
    Table,
    printable,
    stated,
)
from daq.certificate.operator import item_in, job_facts, operator_sections, with_job
from daq.certificate.sources import source_blocks
from daq.certificate.survey import Run, Survey
from daq.config.certificate import Details, Item, Party, Standard
from daq.jobs.logbook import Job
from daq.replay.scope import Scope

_STATEMENTS = {
    "scope": "The results apply only to the items named here, as they were during the work. "
    "Times are UTC.",
    "uncertainty": "The figure after ± is an expanded uncertainty U for 95 % coverage: the "
    "standard uncertainty times the factor k beside it. A budget does not list the terms that make "
    "up less than a thousandth of the variance, but they are counted in U.",
    "reproduction": "This document may be reproduced only in full, unless the laboratory has "
    "approved an extract in writing.",
}
_UNSIGNED = "none: the hash shows a change only to someone who has kept it, as this document does"


def compose(
    survey: Survey, span_ns: tuple[int, int], details: Details, warnings: Sequence[str]
) -> Certificate:
    """`warnings` say what could not be read or processed."""
    given, details = with_job(details, survey), with_job(without_placeholders(details), survey)
    software = metadata.version("trackdaq")
    findings: dict[str, Findings] = {}
    parts: list[Part] = []
    stations = {run.station.name for run in survey.runs}
    for subject in survey.subjects.values():
        item = item_in(subject.job, details.items.get(subject.name, Item()))
        for found in subject.evidence.findings(item):
            title = f"{len(parts) + 1}. {found.title}: {subject.name}"
            if len(stations) > 1:
                title += f" at {subject.station}"
            if subject.job:
                title += f", job {subject.job.name}"
            findings[title] = found
            method_id = f"trackdaq {software} {subject.method.replace('_', '-')}"
            sections = [
                _item(item, subject.job),
                _method(found, method_id, details),
                *found.sections,
            ]
            parts.append(Part(title, item, sections, found.verdict, method_id))
    calibrates = any(found.compared for found in findings.values())
    first, last = map(moment, span_ns)
    last_day = datetime.date.fromisoformat(last[:10])
    return printable(
        Certificate(
            title="Calibration certificate" if calibrates else "Measurement report",
            identifier=details.certificate.number.strip() or _identifier(survey),
            software=software,
            first_day=first[:10],
            last_day=last[:10],
            details=details,
            marks=list(marks(survey, findings, given, warnings, last_day)),
            particulars=_particulars(details, f"{first} to {last} UTC", survey.scope),
            front=_summary(findings),
            parts=parts,
            back=[
                _traceability(details, last_day),
                *operator_sections(survey),
                _sources(survey, len(stations) > 1),
                _records(survey.runs, software, warnings),
            ],
            statements=list(_STATEMENTS.items()),
        )
    )


def _identifier(survey: Survey) -> str:
    """Stands in for a number: the same for the same recordings and items, and for no others."""
    digests = [(run.integrity.digest, run.integrity.marks_digest) for run in survey.runs]
    key = msgspec.json.encode((digests, list(survey.subjects), survey.scope.in_words()))
    return f"unnumbered-{hashlib.sha256(key).hexdigest()[:12]}"


def _party(label: str, party: Party) -> Iterator[tuple[str, Cell]]:
    yield label, stated(party.name)
    lines = (line.strip() for line in party.address.splitlines())
    yield f"{label}'s address", stated(", ".join(filter(None, lines)))
    yield from _given((f"{label}'s country", party.country))
    if contact := ", ".join(filter(None, (party.email.strip(), party.phone.strip()))):
        yield f"{label}'s contact", contact


def _given(*rows: tuple[str, object]) -> list[tuple[str, Cell]]:
    """The rows that apply only to some certificates, where they do."""
    return [(label, text) for label, value in rows if isinstance(text := stated(value), str)]


def _particulars(details: Details, span: str, scope: Scope) -> Facts:
    issue = details.certificate
    return Facts(
        [
            *_given(("Amends and replaces", issue.replaces)),
            *_party("Laboratory", details.laboratory),
            *_party("Customer", details.customer),
            ("Place of the work", stated(issue.place)),
            ("Time of the work", span),
            *_given(("Part of the recording", scope.is_narrowed and scope.in_words())),
            ("Date of issue", stated(issue.issued)),
            ("Authorised by", stated(issue.authorised_by)),
            *_given(("Function", issue.role)),
        ]
    )


def _summary(findings: Mapping[str, Findings]) -> list[Section]:
    if not findings:
        text = "The station had no instrument, so there are no results."
        return [Section("Summary", [Paragraph(text)])]
    return [Section(title, [Facts(found.headline)]) for title, found in findings.items()]


def _item(item: Item, job: Job | None) -> Section:
    rows: list[tuple[str, Cell]] = [
        ("Description", stated(item.description)),
        ("Manufacturer", stated(item.manufacturer)),
        ("Model", stated(item.model)),
        ("Serial number", stated(item.serial)),
        *_given(("Received", item.received), ("Condition", item.condition)),
        ("Adjustment or repair", stated(item.adjustment)),
        *job_facts(job),
    ]
    return Section("Item", [Facts(rows)], "item")


def _method(found: Findings, method_id: str, details: Details) -> Section:
    names = [("Method identifier", method_id), ("Procedure", details.certificate.procedure)]
    blocks: list[Block] = [Facts(_given(*names)), Paragraph(found.method)]
    if found.assumed:
        blocks.append(Paragraph(f"ASSUMED in its budgets: {'; '.join(found.assumed)}."))
    return Section("Method", blocks, "method")


def _traceability(details: Details, last_day: datetime.date) -> Section:
    issue = details.certificate
    rows: list[tuple[str, Cell]] = [
        ("Conditions", stated(issue.conditions)),
        ("Departures from the method", stated(issue.deviations)),
        *_given(
            ("Sampling", issue.sampling),
            ("Results from other providers", issue.external_results),
            ("Data from the customer", issue.customer_data),
            ("Remarks and opinions", issue.remarks),
        ),
        ("Traceability", stated(issue.traceability)),
    ]
    standards: list[list[Cell]] = [
        [*map(stated, (each.name, each.serial, each.certificate)), _due(each, last_day)]
        for each in details.standards
    ]
    headings = list(map(words, ("Reference standard", "Serial number", "Its certificate", "Due")))
    blocks: list[Block] = (
        [Facts(rows), Table(headings, standards)]
        if standards
        else [Facts([*rows, ("Reference standards", Missing())])]
    )
    return Section("Conditions and standards", blocks, "conditions")


def _due(standard: Standard, last_day: datetime.date) -> Cell:
    if is_past_due(standard, last_day):
        return f"{standard.due} (PAST DUE)"
    return stated(standard.due)


def _sources(survey: Survey, several_stations: bool) -> Section:
    named = {
        f"{source} at {station}" if several_stations else source: tally
        for (station, source), tally in survey.tallies.items()
    }
    return Section("Sources and clocks", source_blocks(named), "conditions")


def _records(runs: Sequence[Run], software: str, warnings: Sequence[str]) -> Section:
    blocks: list[Block] = [
        Paragraph(
            f"The results were computed from the recorded readings by trackdaq {software}. "
            "The command “trackdaq verify” checks a recording and gives its hash."
        )
    ]
    for run in runs:
        integrity, description = run.integrity, run.recording.description
        unaltered = "unaltered, but cut off" if integrity.cut_off else "unaltered"
        state = "; ".join(integrity.faults) or unaltered
        station = run.station.name + (" (SIMULATED)" if run.station.settings.simulated else "")
        rows: list[tuple[str, Cell]] = [
            ("Recording", f"run {description['boot']} of the station {station}"),
            ("Recorded by", f"trackdaq {description.get('software', '')}"),
            ("Segments", fixed(len(run.recording.segments))),
            *_hashes(run),
            ("Signing key", Code(integrity.signed_by) if integrity.signed_by else _UNSIGNED),
            ("Integrity", "; ".join((state, *integrity.notes))),
        ]
        blocks.append(Facts(rows))
    blocks += [Paragraph(f"Warning: {text}.") for text in warnings]
    return Section("Software and recording", blocks)


def _hashes(run: Run) -> Iterator[tuple[str, Cell]]:
    recording, integrity = run.recording, run.integrity
    label = f"Hash of {recording.segments[-1].name}" if recording.shortened else "Hash"
    yield label, Code(integrity.digest)
    if integrity.marks_digest:
        yield "Hash of its marks", Code(integrity.marks_digest)
