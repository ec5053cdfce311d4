"""What the operator's marks add to a certificate: the job, its notes, and every exclusion."""

import msgspec

from daq.certificate.cells import moment, words
from daq.certificate.model import Block, Cell, Paragraph, Section, Table
from daq.certificate.survey import Survey
from daq.config.certificate import Details, Item
from daq.jobs.logbook import Job
from drivers.marks import OperatorMark


def with_job(details: Details, survey: Survey) -> Details:
    """The job's customer and item stand in for those that the details leave out."""
    customers = {each.job.customer if each.job else "" for each in survey.subjects.values()}
    customer = details.customer
    if len(customers) == 1 and not customer.name.strip():
        customer = msgspec.structs.replace(customer, name=customers.pop())
    items = dict(details.items)
    for name in {subject.name for subject in survey.subjects.values()}:
        jobs = [each.job for each in survey.subjects.values() if each.name == name]
        if len(jobs) == 1:
            items[name] = item_in(jobs[0], items.get(name, Item()))
    return msgspec.structs.replace(details, customer=customer, items=items)


def item_in(job: Job | None, item: Item) -> Item:
    if job and not item.description.strip():
        return msgspec.structs.replace(item, description=job.item)
    return item


def job_facts(job: Job | None) -> list[tuple[str, Cell]]:
    if job is None:
        return []
    rows = {"Job": job.name, "Item of the job": job.item, "Customer of the job": job.customer}
    return [(label, text) for label, text in rows.items() if text]


def operator_sections(survey: Survey) -> list[Section]:
    """None, if the operator has made no mark."""
    names = {subject.name for subject in survey.subjects.values()}
    marks = [mark for mark in survey.scope.marks() if mark.of is None or mark.of in names]
    if not marks:
        return []
    headings = list(map(words, ("Concerns, UTC", "Mark", "Reason or note", "Made, UTC")))
    rows: list[list[Cell]] = [
        [moment(mark.at_ns), _in_words(mark, survey), mark.text, _made(mark)]
        for mark in sorted(marks, key=lambda mark: (mark.at_ns, mark.number))
    ]
    text = "These are all the operator's marks on this work, the withdrawn ones too. "
    text += "An excluded result is in no figure of this document."
    blocks: list[Block] = [Paragraph(text), Table(headings, rows)]
    return [Section("Operator's exclusions and notes", blocks, "conditions")]


def _made(mark: OperatorMark) -> str:
    return moment(mark.made_ns or mark.utc_ns)[:19]


def _in_words(mark: OperatorMark, survey: Survey) -> str:
    result = f"result of {mark.of}" if mark.of else "result"
    if mark.action == "exclude":
        if mark in survey.excluded:
            return f"EXCLUDED: {result}"
        stands = survey.scope.logbook(mark.station).exclusion(mark.of, mark.at_ns) == mark
        return "excluded, but no result has this time" if stands else "excluded, and later amended"
    if mark.action == "weigh":
        return f"static weight {mark.static_kg:g} kg" if mark.static_kg else "weight withdrawn"
    return {
        "include": f"restored: {result}",
        "start": f"job started: {mark.job}",
        "stop": f"job stopped: {mark.job}",
    }.get(mark.action, mark.action)
