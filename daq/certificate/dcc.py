"""The certificate as a Digital Calibration Certificate: XML to the PTB's schema 3.3.0."""

import base64
import re
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from calibration.uncertainty.budget import COVERAGE
from daq.certificate.dsi import PURE_NUMBERS, symbols, to_dsi
from daq.certificate.model import (
    Block,
    Cell,
    Certificate,
    Facts,
    Missing,
    Number,
    Paragraph,
    Part,
    Role,
    Section,
    Table,
)
from daq.config.certificate import Details, Party, Standard

_UNKNOWN_COUNTRY = "ZZ"  # the schema demands a code, and ISO 3166-1 gives this one to no country
# The "basic" names are those of the PTB's example certificate. The others are this project's own.
_REF_TYPES: dict[Role, str] = {
    "reference": "basic_referenceValue",
    "measured": "basic_measuredValue",
    "error": "basic_measurementError",
    "decision": "basic_conformity",
    "lower_limit": "trackdaq_toleranceLimitLower",
    "upper_limit": "trackdaq_toleranceLimitUpper",
}

Child = Element | None


def to_dcc(certificate: Certificate) -> bytes:
    records = _result("Traceability and records", certificate.back)
    root = _node(
        "digitalCalibrationCertificate",
        _administration(certificate),
        _node(
            "measurementResults",
            *(_part(key, part, certificate.details) for key, part in _items(certificate)),
            _result("Summary", certificate.front, "trackdaq_summary"),
            records,
        ),
    )
    root.attrib = {
        "xmlns:dcc": "https://ptb.de/dcc",
        "xmlns:si": "https://ptb.de/si",
        "schemaVersion": "3.3.0",
    }
    ElementTree.indent(root, " ")
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _node(tag: str, *children: Child) -> Element:
    element = Element(tag if ":" in tag else f"dcc:{tag}")
    element.extend([child for child in children if child is not None])
    return element


def _leaf(tag: str, value: object) -> Child:
    """None for an empty value, since the schema allows no empty text."""
    element = _node(tag)
    element.text = str(value or "").strip()
    return element if element.text else None


def _text(tag: str, *texts: str) -> Element:
    element = _node(tag, *(_leaf("content", text.strip() or Missing().text) for text in texts))
    for content in element:
        content.set("lang", "en")
    return element


def _some(tag: str, children: Iterable[Element]) -> Child:
    element = _node(tag, *children)
    return element if len(element) else None


def _typed(ref_type: str | None, element: Element) -> Element:
    if ref_type:
        element.set("refType", ref_type)
    return element


def _own_type(title: str) -> str:
    """As "trackdaq_excludedPasses" for "Excluded passes"."""
    first, *others = re.findall("[a-z0-9]+", title.lower()) or ["result"]
    return f"trackdaq_{first}{''.join(map(str.capitalize, others))}"


def _items(certificate: Certificate) -> Iterator[tuple[str, Part]]:
    return ((f"item{number}", part) for number, part in enumerate(certificate.parts, 1))


def _administration(certificate: Certificate) -> Element:
    details, issue = certificate.details, certificate.details.certificate
    amended = _leaf("replacedUniqueIdentifier", issue.replaces)
    core = _node(
        "coreData",
        _leaf("countryCodeISO3166_1", details.laboratory.country or _UNKNOWN_COUNTRY),
        _leaf("usedLangCodeISO639_1", "en"),
        _leaf("mandatoryLangCodeISO639_1", "en"),
        _leaf("uniqueIdentifier", certificate.identifier),
        _leaf("beginPerformanceDate", certificate.first_day),
        _leaf("endPerformanceDate", certificate.last_day),
        _leaf("performanceLocation", "other"),
        _leaf("issueDate", issue.issued),
        None
        if amended is None
        else _node("reportAmendedSubstituted", _leaf("typeOfChange", "amended"), amended),
    )
    items = [_item(key, part) for key, part in _items(certificate)]
    signer = _node("person", _text("name", issue.authorised_by))
    declared = [(mark.title, mark.text) for mark in certificate.marks] + certificate.statements
    statements = [
        _typed(_own_type(name), _node("statement", _text("name", name), _text("declaration", text)))
        for name, text in declared
    ]
    particulars = _node("data", *_data([certificate.particulars]))
    statements.append(_node("statement", _text("name", certificate.title), particulars))
    software = _node("software", _text("name", "trackdaq"), _leaf("release", certificate.software))
    return _node(
        "administrativeData",
        _node("dccSoftware", software),
        core,
        _node("items", *(items or [_node("item", _text("name", ""), _identified("other", ""))])),
        _node("calibrationLaboratory", _contact("contact", details.laboratory)),
        _node("respPersons", _node("respPerson", signer, _leaf("role", issue.role))),
        _contact("customer", details.customer),
        _node("statements", *statements),
    )


def _item(key: str, part: Part) -> Element:
    item = part.item
    element = _node(
        "item",
        _text("name", part.title),
        _text("description", item.description),
        _node("manufacturer", _text("name", item.manufacturer)),
        _leaf("model", item.model),
        _identified("manufacturer", item.serial),
    )
    element.set("id", key)
    return element


def _identified(issuer: str, serial: str) -> Element:
    value = _leaf("value", serial.strip() or Missing().text)
    name = _text("name", "Serial number")
    return _node("identifications", _node("identification", _leaf("issuer", issuer), value, name))


def _contact(tag: str, party: Party) -> Element:
    return _node(
        tag,
        _text("name", party.name),
        _leaf("eMail", party.email),
        _leaf("phone", party.phone),
        _node("location", _leaf("countryCode", party.country), _text("further", party.address)),
    )


def _result(name: str, sections: list[Section], ref_type: str | None = None) -> Element:
    """Each section's `refType` comes from its title, unless one is given for all."""

    def entries(tag: str, *roles: str) -> Iterator[Element]:
        for each in sections:
            if each.role in roles:
                entry = _node(tag, _text("name", each.title), _node("data", *_data(each.blocks)))
                yield _typed(ref_type or _own_type(each.title), entry)

    return _node(
        "measurementResult",
        _text("name", name),
        _some("influenceConditions", entries("influenceCondition", "item", "conditions")),
        _node("results", *entries("result", "result")),
    )


def _part(key: str, part: Part, details: Details) -> Element:
    element = _result(part.title, part.sections)
    element.set("refId", key)
    blocks = [block for each in part.sections if each.role == "method" for block in each.blocks]
    method = _node(
        "usedMethod",
        _text("name", "Method"),
        _text("description", *(block.text for block in blocks if isinstance(block, Paragraph))),
        _leaf("reference", part.method_id),
        _leaf("reference", details.certificate.procedure),
    )
    used = (
        _node("usedMethods", _typed("basic_calibrationMethod", method)),
        _some("measuringEquipments", map(_standard, details.standards)),
    )
    element[1:1] = [each for each in used if each is not None]  # the schema has them after the name
    if part.verdict in ("pass", "fail"):  # the schema has no word for "inconclusive"
        verdict = _node("metaData", _text("name", "Conformity"), _leaf("conformity", part.verdict))
        element.append(_node("measurementMetaData", _typed("basic_conformity", verdict)))
    return element


def _standard(standard: Standard) -> Element:
    name, serial = _text("name", standard.name), _identified("manufacturer", standard.serial)
    return _typed("basic_normalUsed", _node("measuringEquipment", name, serial))


def _data(blocks: Iterable[Block]) -> Iterator[Element]:
    for block in blocks:
        if isinstance(block, Paragraph):
            yield _text("text", block.text)
        elif isinstance(block, Facts):
            yield from (_quantity(label, cell) for label, cell in block.rows)
        elif isinstance(block, Table):
            for row in block.rows:
                cells = zip(block.headings, row, strict=True)
                yield _node("list", *(_quantity(h.label, cell, h.role) for h, cell in cells))
        else:
            yield _node(
                "byteData",
                _text("name", block.caption),
                _leaf("fileName", "figure.svg"),
                _leaf("mimeType", "image/svg+xml"),
                _leaf("dataBase64", base64.b64encode(block.svg.encode()).decode()),
            )


def _quantity(label: str, cell: Cell, role: Role | None = None) -> Element:
    if not isinstance(cell, Number):
        content = [_words(cell if isinstance(cell, str) else cell.text)]
    elif not (unit := to_dsi(cell.unit)):  # a program must not take it for a unit of the D-SI
        expanded = f" ± {cell.expanded} (k = {cell.k})" if cell.expanded else ""
        content = [_words(f"{cell.value}{expanded} {cell.unit}")]
    elif PURE_NUMBERS.intersection(symbols(cell.unit)):
        content = [_text("description", f"in {cell.unit}"), _real(cell, unit)]
    else:
        content = [_real(cell, unit)]
    return _typed(role and _REF_TYPES[role], _node("quantity", _text("name", label), *content))


def _words(text: str) -> Element:
    return _node("noQuantity", _leaf("content", text))


def _real(number: Number, unit: str) -> Element:
    uncertainty = _node(
        "si:expandedMU",
        _leaf("si:valueExpandedMU", number.expanded),
        _leaf("si:coverageFactor", number.k),
        _leaf("si:coverageProbability", COVERAGE),
    )
    return _node(
        "si:real",
        _leaf("si:value", number.value),
        _leaf("si:unit", unit),
        _node("si:measurementUncertaintyUnivariate", uncertainty) if number.expanded else None,
    )
