"""The warnings that no reader of a certificate may miss."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

from daq.certificate.details import is_past_due, lacking, placeholders, without_placeholders
from daq.certificate.evidence import Findings
from daq.certificate.model import Mark
from daq.certificate.survey import Survey
from daq.config.certificate import Details


def marks(
    survey: Survey,
    findings: Mapping[str, Findings],
    details: Details,
    warnings: Sequence[str],
    last_day: datetime.date,
) -> Iterator[Mark]:
    """The gravest first. `details` are as they were given, and `last_day` is that of the work."""
    if any(run.integrity.faults for run in survey.runs):
        text = "The recording fails its integrity check, so no result here can be relied on."
        yield Mark("ALTERED RECORDING", f"{text} The last section lists the faults.", grave=True)
    if any(run.station.settings.simulated for run in survey.runs) or any(
        tally.simulated for tally in survey.tallies.values()
    ):
        text = "The data come, wholly or in part, from simulated instruments."
        yield Mark("SIMULATED DATA", f"{text} They say nothing about any real item.", grave=True)
    stated = without_placeholders(details)
    if overdue := [each for each in stated.standards if is_past_due(each, last_day)]:
        named = "; ".join(f"{each.name or 'a standard'}, due {each.due}" for each in overdue)
        text = "A reference standard was used after its calibration fell due"
        yield Mark("STANDARD PAST DUE DATE", f"{text}: {named}.")
    if assuming := [title for title, each in findings.items() if each.assumed]:
        yield Mark(
            "ASSUMED BUDGET TERMS",
            "Defaults stand in for values that nobody stated, and the uncertainties hold only if "
            f"those do. This concerns {'; '.join(assuming)}.",
        )
    if adrift := sorted({name for (_, name), tally in survey.tallies.items() if tally.untraceable}):
        text = f"Time stamps of these sources are not traceable to UTC: {', '.join(adrift)}."
        yield Mark("UNTRACEABLE TIME", text)
    if causes := list(_lost_data(survey, warnings)):
        yield Mark("INCOMPLETE DATA", f"{' '.join(causes)} The last section has the details.")
    if causes := list(_faults_of_details(survey, findings, details, last_day)):
        yield Mark("INCOMPLETE DETAILS", " ".join(causes))
    if not stated.certificate.authorised_by.strip():
        yield Mark("NOT AUTHORISED", "Nobody is named as having reviewed and released the results.")


def _lost_data(survey: Survey, warnings: Sequence[str]) -> Iterator[str]:
    if any(run.integrity.cut_off for run in survey.runs):
        yield "The recording was cut off."
    if short := sorted({name for (_, name), tally in survey.tallies.items() if tally.missing}):
        yield f"Readings of {', '.join(short)} are missing."
    if warnings:
        yield "Records are missing or were not used."


def _faults_of_details(
    survey: Survey, findings: Mapping[str, Findings], details: Details, last_day: datetime.date
) -> Iterator[str]:
    items = list(dict.fromkeys(subject.name for subject in survey.subjects.values()))
    calibrates = any(found.compared for found in findings.values())
    if absent := list(lacking(without_placeholders(details), items, calibrates)):
        yield f"Not stated: {'; '.join(absent)}."
    if unfilled := placeholders(details, items):
        more = f" and {len(unfilled) - 3} more" if len(unfilled) > 3 else ""
        yield f"Still a placeholder in the details: {', '.join(unfilled[:3])}{more}."
    issued = details.certificate.issued
    # West of Greenwich, an evening's work ends on the next day of UTC.
    if issued and issued < last_day - datetime.timedelta(days=1):
        yield "The date of issue is before the end of the work."
