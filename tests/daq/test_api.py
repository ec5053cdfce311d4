import doctest
from pathlib import Path

import numpy as np
import pytest

from daq import api
from tests import recorded
from tests.end_to_end import docs_samples

PAGE = Path(__file__).parents[2] / "docs/python.md"


@pytest.fixture(scope="module")
def track(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    docs_samples.track(folder)
    return folder


def test_the_examples_of_the_page_print_what_it_shows(track, monkeypatch):
    monkeypatch.chdir(track)
    text = PAGE.read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, PAGE.name, str(PAGE), 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried > 10 and not failed


def test_the_arrays_of_a_bare_log_hold_its_records(track):
    log = api.open_log(track / "meter")
    fixes, columns = list(log.records()), log.arrays("fix")
    assert columns["utc"].astype(np.int64).tolist() == [fix.utc_ns for fix in fixes]
    assert columns["speed_mps"].tolist() == [fix.speed_mps for fix in fixes]
    assert np.isnan(columns["speed_accuracy_mps"]).all()


def test_a_list_within_a_result_and_a_waveform_are_tables(tmp_path):
    log = api.open_log(recorded.road(tmp_path, count=2))
    loads_kg = [axle.load.value for vehicle in log.results() for axle in vehicle.axles]
    assert log.arrays("vehicle_axles")["load_kg"].tolist() == loads_kg
    assert log.arrays("waveform")["channel_1_counts"].dtype == np.int16


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda folder: api.open_log(folder / "gone"), "does not exist"),
        (lambda folder: api.open_log(folder / "meter").results(), "is a bare log"),
        (lambda folder: api.open_log(folder / "meter").arrays("fixes"), "Did you mean 'fix'"),
        (lambda folder: api.open_log(folder / "meter").arrays("edge"), "holds no 'edge'"),
        (lambda folder: api.open_log(folder / "recordings").arrays("edge"), "gate_a, gate_b"),
        (lambda _: api.evaluate_budget({"model": "x", "inputs": {"x": {"value": 1}}}), "inputs.x"),
    ],
)
def test_a_mistake_is_explained(track, call, message):
    with pytest.raises(api.InputError, match=message):
        call(track)
