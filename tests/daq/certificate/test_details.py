import pytest

from daq.certificate.details import lacking, placeholders, without_placeholders
from daq.certificate.dsi import to_dsi
from daq.config.certificate import Details, Party, Standard


@pytest.mark.parametrize("text", ["<customer>", " <Customer's name> ", "TBD", "todo", "xxx", "?"])
def test_a_placeholder_is_not_stated(text):
    details = Details(customer=Party(name=text))
    assert placeholders(details, ()) == ["customer.name"]
    assert "the customer" in lacking(without_placeholders(details), (), calibrates=False)


def test_a_placeholder_beside_other_words_is_found():
    details = Details(customer=Party(name="Acme, <town>", address="1 Road\n<postcode>"))
    assert placeholders(details, ()) == ["customer.name", "customer.address"]
    assert without_placeholders(details).customer.address == "1 Road"


@pytest.mark.parametrize("text", ["<jo@example.org>", "<5 m/s and >1 m/s", "<b>A</b>", "Todorov"])
def test_other_text_is_left_alone(text):
    details = Details(customer=Party(name=text))
    assert not placeholders(details, ()) and without_placeholders(details) == details


def test_only_a_calibration_needs_standards():
    details = Details(standards=(Standard(name="Tape"),))
    more = set(lacking(details, (), True)) - set(lacking(details, (), False))
    assert more == {"the traceability", "the certificate of Tape"}


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("", r"\one"),
        ("N/(km/h)²", r"\newton\hour\tothe{2}\kilo\metre\tothe{-2}"),
        ("kg/(m/s)", r"\kilogram\second\metre\tothe{-1}"),
        ("m/s2", r"\metre\second\tothe{-2}"),
        ("counts/(m/s²)", r"\second\tothe{2}\metre\tothe{-1}"),
        ("1/K", r"\kelvin\tothe{-1}"),
        ("furlong", None),
    ],
)
def test_units_in_d_si(unit, written):
    assert to_dsi(unit) == written
