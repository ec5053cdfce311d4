"""`trackdaq report`: a recording as a calibration certificate, in HTML, PDF and XML."""

from pathlib import Path
from typing import Annotated

import typer

from daq.certificate.compose import compose
from daq.certificate.dcc import to_dcc
from daq.certificate.html import to_html
from daq.certificate.pdf import lacks_signs, to_pdf
from daq.certificate.survey import Survey
from daq.certificate.wim_site import StaticWeights
from daq.cli.delivery import ForceFlag, OutOption, delivery
from daq.cli.display import show_health
from daq.cli.options import FAILED_CHECK
from daq.cli.output import JsonFlag, err, out, print_json, warn
from daq.cli.replay.playback import open_recordings, playback
from daq.cli.wim.options import StaticOption
from daq.cli.wim.passes import pre_weighed
from daq.config.certificate import Details, read_details
from daq.recording.folders import segments_in
from daq.recording.takes import takes
from drivers.errors import InputError, suggest
from drivers.source import Health

_PDF = "certificate.pdf"


def command(
    path: Annotated[Path, typer.Argument(metavar="RECORDING", help="A recording's folder.")],
    folder: OutOption,
    details_file: Annotated[
        Path | None,
        typer.Option(
            "--details",
            metavar="FILE",
            help="The laboratory, customer and items; see docs/certificates.md.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this trap, integrator or lane. May be repeated."),
    ] = None,
    static: StaticOption = None,
    force: ForceFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a recording's calibration certificate as HTML, PDF and XML (DCC)."""
    details = read_details(details_file) if details_file else Details()
    health = Health()
    recordings = open_recordings(path, health)
    if path.is_file() and len(segments_in(path.parent)) > 1:
        raise InputError(
            path, "is one of several segments, whose hash is shared", "Name their folder."
        )
    sections = {
        name: section for r in recordings for name, (section, _) in r.station.instruments.items()
    }
    named = [(path, "--only", name) for name in only or ()]
    named += [(details_file or path, f"items.{name}", name) for name in details.items]
    for where, place, name in named:
        if name not in sections:
            cause = f"the recording has no trap, integrator or lane {name!r}"
            raise InputError(where, cause, suggest(name, sections), place)
    lanes = [name for name in only or sections if sections[name] == "wim_lanes"]

    with delivery(folder, force) as scratch:
        survey = Survey(only or (), _static_weights(path, static, lanes) if static else {})
        with playback(recordings, health, only) as play:
            for take in takes(recordings):
                survey.read(take.station, take.recordings, play(take))
        show_health(str(path), health)
        if not (span_ns := survey.span_ns):
            raise InputError(path, "holds no usable record", "See what `trackdaq decode` finds.")
        certificate = compose(survey, span_ns, details, _troubles(health))
        files = {"certificate.html": to_html(certificate), "certificate.xml": to_dcc(certificate)}
        try:
            files[_PDF] = to_pdf(certificate)
        except InputError as error:
            if (folder / _PDF).exists():
                cause = "is in the way, and no new PDF can be made to match the other two forms"
                raise InputError(folder / _PDF, cause, f"Move it, or: {error.remedy}") from error
            warn(f"no PDF was written. {error}")
        else:
            if lacks_signs(certificate):
                warn("some signs are boxes in the PDF. Install a font that has them, and repeat")
        for name, content in files.items():
            (scratch / name).write_bytes(content)

    written = [str(folder / name) for name in files]
    if as_json:
        verdicts = {part.title: part.verdict for part in certificate.parts}
        summary = {"identifier": certificate.identifier, "files": written, "verdicts": verdicts}
        print_json(summary | {"marks": [mark.title for mark in certificate.marks]})
    else:
        out.print(f"{certificate.title} {certificate.identifier}", style="bold")
        for mark in certificate.marks:
            out.print(f"  {mark.title}. {mark.text}", style="red" if mark.grave else "yellow")
        out.print(f"Wrote {', '.join(written)}.")
        if not details_file:
            out.print("--details FILE names the laboratory, the customer and the items.")
    if faults := [fault for run in survey.runs for fault in run.integrity.faults]:
        err.print(f"failed: {'; '.join(faults)}")
        raise typer.Exit(FAILED_CHECK)


def _static_weights(path: Path, static: Path, lanes: list[str]) -> dict[str, StaticWeights]:
    if len(set(lanes)) != 1:
        cause = f"is for one lane, and the certificate covers {len(lanes) or 'none'}"
        raise InputError(static, cause, "Choose a lane with --only, or leave out --static.")
    found = pre_weighed(path, static, lanes[0], None)
    if len(found.passes) < 2:
        raise InputError(static, "only one of its rows is a valid vehicle", "Give two or more.")
    return {lanes[0]: StaticWeights(found.passes, found.left_out)}


def _troubles(health: Health) -> list[str]:
    """As counts, since the warnings' own texts hold this machine's paths."""
    return [f"{count} {what.replace('_', ' ')}" for what, count in health.counters.items() if count]
