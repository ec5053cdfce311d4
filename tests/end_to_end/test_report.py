"""`trackdaq report`: each kind of certificate, against the simulators' truth and the DCC schema."""

import json
import re
import shutil
import sys
from collections import Counter
from itertools import chain
from pathlib import Path

import pytest
from dsi_unit import DsiUnit
from lxml import etree

from tests import recorded
from tests.daq.certificate.forms import NAMES, Forms
from tests.recorded import run

EXAMPLE = Path(__file__).parents[2] / "examples/certificate_details.toml"
REQUIREMENT = "conformity = { limit_kmh = 0.5, limit_percent = 0.1 }"
LOST, UNSIGNED = ["INCOMPLETE DATA"], ["INCOMPLETE DETAILS", "NOT AUTHORISED"]
MARKS = "ALTERED", "SIMULATED", "PAST DUE DATE", "ASSUMED BUDGET", "UNTRACEABLE", *LOST, *UNSIGNED
COMPLETE = """
laboratory.address = "1 Road"
customer.phone = "1"
certificate.place = "the track"
certificate.conditions = "wind <5 m/s, air >10 C"
certificate.traceability = "through the tape"
certificate.procedure = "SOP 7"
items.main.serial = "42"
standards = [{ name = "Tape", certificate = "T-1", due = 2025-06-01 }]
"""
# The library warns of a notation that it uses in its own workings.
OWN_NOTATION = pytest.mark.filterwarnings("ignore:The dsi string contains the token")
AWKWARD = {
    "laboratory.name": "<script>alert(1)</script> &amp; ]]> <!--",
    "customer.name": "=SUM(A1) \"Q\" 'q' {{ 7 * 7 }} {% if %}",
    "certificate.authorised_by": '#panic("x") *b* _i_ $m$ @r \\ // -- ... `c`',
    "certificate.number": "</title>= Ärger/Żółć",
    "items.main.model": "[link](x) ~ <Label>",
}


@pytest.fixture(scope="module")
def report(program, tmp_path_factory):
    def make(recording, *options, status=0):
        folder = tmp_path_factory.mktemp("certificate")
        run("report", recording, "--out", folder, *options, status=status)
        return Forms(folder, program("pdftotext"))

    return make


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    return recorded.record(recorded.track(tmp_path_factory.mktemp("track"), REQUIREMENT))


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    return recorded.record(recorded.road(tmp_path_factory.mktemp("road")))


@pytest.fixture(scope="module")
def meter(report, track):
    lines = [f"{key} = {json.dumps(text)}" for key, text in AWKWARD.items()]
    lines += ['certificate.remarks = "a\\u0001b"', 'certificate.replaces = "K-1"']
    lines += [
        "certificate.issued = 2025-06-03",
        'laboratory.country = "PL"',
        'customer.email = " "',
    ]
    (track.parent / "details.toml").write_text("\n".join(lines) + COMPLETE)
    return report(track, "--details", track.parent / "details.toml")


@pytest.fixture(scope="module")
def accelerometer(report, tmp_path_factory):
    station = recorded.launch(tmp_path_factory.mktemp("launch"))
    station.write_text("station.simulated = true\n" + station.read_text())
    return report(recorded.record(station))


@pytest.fixture(scope="module")
def site(report, road):
    return report(road, "--static", road.parent / "static.csv")


@pytest.fixture(scope="module")
def logger(tmp_path_factory):
    """A station with a source and nothing else."""
    station = recorded.track(tmp_path_factory.mktemp("logger"))
    station.write_text(station.read_text().partition("[sources.gate_a]")[0])
    return recorded.record(station)


@pytest.fixture(scope="module")
def bare(report, logger):
    return report(logger)


@pytest.fixture(params=["meter", "accelerometer", "site", "bare"])
def forms(request):
    return request.getfixturevalue(request.param)


def marks(forms):
    found = [mark for mark in MARKS if forms.say(mark)]
    assert all(mark in page for mark in found for page in forms.pages)
    return found


def test_the_xml_is_valid(forms, shared):
    schema = etree.XMLSchema(etree.parse(shared / "data/metrology/dcc/v3.3.0/dcc.xsd"))
    schema.assertValid(forms.xml)


@OWN_NOTATION
def test_its_units_are_d_si_and_its_results_say_what_they_are(forms):
    assert all(DsiUnit(unit).valid for unit in set(map(str, forms.find("//si:unit/text()"))))
    assert not forms.find("//dcc:result[not(@refType)]")


@OWN_NOTATION
def test_a_sensitivity_has_the_unit_that_makes_a_contribution(meter, accelerometer):
    for forms in meter, accelerometer:
        rows = forms.find("//dcc:list[dcc:quantity[3][dcc:name/* = 'Sensitivity']/si:real]")
        assert len(rows) > 2
        for row in rows:
            values = [float(each.text) for each in row.iterfind(".//si:value", NAMES)]
            units = [DsiUnit(each.text) for each in row.iterfind(".//si:unit", NAMES)]
            factor = units[-2].get_scale_factor(units[0] * units[1])
            assert abs(values[0] * values[1]) * factor == pytest.approx(values[-2], rel=0.1)
            assert values[-1] >= 0.1  # the share, in percent


def test_a_certificate_can_be_issued(meter):
    assert meter.say("may be reproduced only in full") and meter.say("SOP 7")
    assert meter.say("speed-traps/time-weighted") and meter.say("Distance between the gates")
    assert not meter.say("distance_m") and "Signature of" in meter.pages[0]
    assert len(meter.quantities("Acceleration")) == 8
    assert len(meter.find("//dcc:quantity[@refType = 'basic_measurementError']")) == 2 + 2 + 8


def test_a_standard_past_its_due_date_is_marked(report, logger, tmp_path):
    (file := tmp_path / "d.toml").write_text('standards = [{ name = "Tape", due = 2025-05-31 }]')
    forms = report(logger, "--details", file)
    assert marks(forms) == ["PAST DUE DATE", *UNSIGNED] and forms.say("2025-05-31 (PAST DUE)")


def test_the_forms_agree_on_every_number(forms):
    def figures(text):
        return re.findall(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?(?!\w)", text)

    paths = "si:value", ".//si:valueExpandedMU", ".//si:coverageFactor"
    in_xml = Counter(
        tuple(filter(None, (real.findtext(path, None, NAMES) for path in paths)))
        for real in forms.find("//si:real")
    )
    in_page = [tuple(figures(span.text_content())) for span in forms.page.find_class("number")]
    assert Counter(in_page) == in_xml
    # The PDF holds the page's figures in the page's order, between its own headers and footers.
    in_pdf = iter(figures(forms.texts["pdf"]))
    assert all(figure in in_pdf for number in in_page for figure in number)
    found = {name: set(figures(text)) | {"0.95"} for name, text in forms.texts.items()}
    assert found["html"] == found["pdf"] == found["xml"]


def test_the_page_needs_no_other_file(forms):
    assert all(link.startswith("data:") for _, _, link, _ in forms.page.iterlinks())
    assert not forms.page.xpath("//script")


def test_a_meters_bias_is_found_at_each_speed(meter, track):
    speeds = [value for value, _ in meter.quantities("Reference speed")]
    assert speeds == pytest.approx([36, 90], abs=0.1)
    for error, expanded in meter.quantities("Error of the meter"):
        assert abs(error - 3.6 * recorded.METER_BIAS_MPS) < expanded < 0.1
    live = json.loads(run("replay", track, "--json").out.splitlines()[-2])
    stated = [3.6 * point["error"][part] for point in live["points"] for part in ("value", "U")]
    assert [*chain(*meter.quantities("Error of the meter"))] == pytest.approx(stated, abs=5e-4)
    assert meter.say("Calibration certificate") and meter.say("the data ended before the second")
    assert meter.quantities("Passes used")[0][0] == len(meter.quantities("Meter")) == 8
    assert marks(meter) == []


def test_the_decision_rule_and_its_verdict_are_stated(meter):
    assert meter.say("Guard band of U") and meter.say("PASS against the limits ±(0.5 km/h + 0.1 %)")
    assert [limit for limit, _ in meter.quantities("Upper limit")] == [0.536, 0.590]
    assert meter.find("//dcc:conformity/text()") == ["pass"]


def test_names_stay_text(meter):
    assert all(map(meter.say, AWKWARD.values()))
    assert meter.find("//dcc:customer/dcc:name/*/text()") == [AWKWARD["customer.name"]]
    assert meter.find("//dcc:issueDate/text()") == ["2025-06-03"]
    assert meter.say("a\ufffdb")


def test_an_accelerometers_runs(accelerometer):
    ((speed, expanded),) = accelerometer.quantities("Speed")
    assert abs(speed - 8 * 3.6) < min(expanded, 0.3)
    assert accelerometer.say("the run ended at a gap") and accelerometer.say(
        "calibration (ASSUMED)"
    )
    assert accelerometer.say("reference scale; reference timing")
    assert marks(accelerometer) == ["SIMULATED", "ASSUMED BUDGET", "UNTRACEABLE", *LOST, *UNSIGNED]


def test_an_accelerometers_error_has_a_budget_and_its_runs_a_mean(report, tmp_path):
    recording = recorded.record(recorded.launch(tmp_path, "max_duration_s = 1.2"))
    forms = report(recording)
    assert forms.say("Of the error at that instant") and forms.say("Longest run")
    assert forms.say("Mean of the runs from rest") and forms.say("budget of the mean error")
    after_s, (speed, expanded) = forms.quantities("After")[1][0], forms.quantities("Mean speed")[1]
    assert after_s == 1 and abs(speed - 2 * 3.6) < min(expanded, 0.5)
    assert all(abs(error) < expanded for error, expanded in forms.quantities("Mean error"))


def test_an_accelerometers_calibration_is_shown(report, tmp_path):
    station = recorded.launch(tmp_path, 'calibration = "sensor.toml"\n')
    (tmp_path / "sensor.toml").write_text(
        'format = "trackdaq-accelerometer-calibration"\nversion = 1\n'
        "shaker = { nonlinearity = 0.0012, u_nonlinearity = 0.0001, full_scale_mps2 = 20 }\n"
        '[six_position]\naxes = ["x", "y", "z"]\nunit = "m/s2"\ngravity_mps2 = 9.81\ndof = 10\n'
        "matrix = [[1.01, 0.02, 0], [0, 1, 0], [0, 0, 1]]\nbias = [0, 0.1, 0]\n"
        f"covariance = {[[1e-6 * (i == j) for j in range(12)] for i in range(12)]}\n"
    )
    forms = report(recorded.record(station))
    assert forms.quantities("From y")[0] == [0.02, 0.0022]  # Student's t is 2.228 for 10
    assert forms.quantities("Bias")[1][0] == 0.1
    assert forms.quantities("Non-linearity on a shaker, of full scale")[0][0] == 0.12


def test_a_sites_accuracy_is_that_of_assess(site, road):
    assessed = json.loads(run("assess", road, "--static", road.parent / "static.csv", "--json").out)
    bias, expanded = site.quantities("Mean error")[0]
    assert abs(bias - 100 * recorded.LANE_ERROR) < expanded < 2
    for name, key in ("δ 0.95", "delta_95"), ("Expanded limit", "expanded_max"):
        assert site.quantities(name)[0][0] == round(100 * assessed[key], 2)
    assert site.say("no vehicle passed within 5 s") and site.say("static weights (ASSUMED)")
    assert site.say(f"COST 323 class, plan {assessed['plan']} {assessed['cost_323_class']}")


def test_a_site_without_static_weights_claims_no_accuracy(report, road):
    forms = report(road)
    assert forms.say("Measurement report") and not forms.say("Calibration certificate")
    assert len(forms.quantities("Gross weight")) == 6 and not forms.quantities("Mean error")


def test_what_is_missing_is_shown_as_missing(bare, logger):
    assert bare.say("Laboratory not stated") and bare.say("Date of issue not stated")
    assert bare.say("there are no results") and not bare.find("//dcc:issueDate")
    (contents,) = run("export", logger, "--out", bare.folder, "--json").out.splitlines()
    assert bare.say(json.loads(contents)["recording_hash"])


def test_the_same_recording_gives_the_same_files(meter, track, tmp_path):
    moved = shutil.copytree(track, tmp_path / "moved")
    arguments = "report", moved, "--out", meter.folder
    run(*arguments, "--details", track.parent / "details.toml")  # it would refuse to replace
    assert "--force" in run(*arguments, status=2).err


def test_a_cut_recording_and_an_altered_one_are_marked(report, logger, tmp_path):
    (segment,) = shutil.copytree(logger, tmp_path / "copy").glob("*/*.mcap")
    whole = segment.read_bytes()
    segment.write_bytes(whole[:-20])
    assert marks(report(tmp_path / "copy")) == [*LOST, *UNSIGNED]
    segment.write_bytes(whole.replace(b"trackdaq", b"trackdaQ", 1))
    assert marks(report(tmp_path / "copy", status=1)) == ["ALTERED", *UNSIGNED]


def test_each_start_of_a_trap_is_judged_by_itself(report, track, tmp_path):
    shutil.copytree(track, tmp_path / "recordings")
    station = recorded.track(tmp_path, REQUIREMENT.replace("0.5", "0.1"), beam_skew_deg=None)
    recorded.record(station)
    forms = report(recorded.record(station), "--details", EXAMPLE)
    assert [count for count, _ in forms.quantities("Passes used")] == [8, 8, 8]
    assert sorted(forms.find("//dcc:conformity/text()")) == ["fail", "fail", "pass"]
    assert forms.say("ASSUMED in its budgets: beam skew.")
    assert forms.say("Laboratory not stated") and not forms.say("<laboratory>")
    assert forms.say("Still a placeholder in the details: certificate.number")


def test_a_sign_that_no_font_has_is_reported(logger, tmp_path):
    for name, warned in ("Żółć", False), ("\\U0010FFFD", True):
        (file := tmp_path / "d.toml").write_text(f'customer.name = "{name}"', "utf-8")
        done = run("report", logger, "--out", tmp_path, "--details", file, "--force")
        assert ("Install a font" in done.err) == warned


def test_without_typst_the_other_two_are_written(logger, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "typst", None)
    assert "pip install 'trackdaq[pdf]'" in run("report", logger, "--out", tmp_path).err
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".html", ".xml"]
    (tmp_path / "certificate.pdf").write_text("of another recording")
    assert "in the way" in run("report", logger, "--out", tmp_path, "--force", status=2).err


@pytest.mark.parametrize(
    ("details", "options", "advice"),
    [
        ('laboratory.nmae = "x"', (), "Did you mean 'name'?"),
        ('laboratory.country = "Poland"', (), "two capitals"),
        ('laboratory.name = "Müller"', (), "line 1: is not UTF-8"),
        ('items.mian.model = "x"', (), "Did you mean 'main'?"),
        ("", ("--only", "meter"), "no instrument 'meter'"),
        ("", ("--static", "static.csv"), "is for one lane"),
    ],
)
def test_bad_requests_say_what_to_do(details, options, advice, track, tmp_path):
    (file := tmp_path / "details.toml").write_text(details, "cp1252")
    done = run("report", track, "--out", tmp_path, "--details", file, *options, status=2)
    assert advice in done.err and list(tmp_path.iterdir()) == [file]
