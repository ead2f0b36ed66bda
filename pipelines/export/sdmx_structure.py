"""The structure of a table's SDMX-CSV, in SDMX-ML 3.0: its dataflow, concepts and code lists."""

import datetime
import re
from collections.abc import Mapping
from typing import BinaryIO
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from popaccounts.pipelines.export.export import NOT_APPLICABLE, PROVISIONAL, SUPPRESSED, Export
from popaccounts.pipelines.export.sdmx import AGENCY, TIME, VERSION, dimensions_of

_SCHEMAS = "http://www.sdmx.org/resources/sdmxml/schemas/v3_0"
_NAMESPACES = {"mes": "message", "str": "structure", "com": "common"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # XML cannot hold them
_VALUE = "OBS_VALUE"
# For a column of the table: its attribute, and that one's codes.
_ATTRIBUTES = {
    "cohort": ("COHORT", {}),
    SUPPRESSED: ("CONF_STATUS", {"F": "Free for publication", "C": "Confidential"}),
    PROVISIONAL: ("OBS_STATUS", {"A": "Normal value", "P": "Provisional value"}),
}


def write_structure(export: Export, stream: BinaryIO) -> None:
    root = Element(
        "mes:Structure", {f"xmlns:{p}": f"{_SCHEMAS}/{n}" for p, n in _NAMESPACES.items()}
    )
    header = _add(root, "mes:Header")
    _add(header, "mes:ID", export.name.upper())
    _add(header, "mes:Test", "false")
    _add(header, "mes:Prepared", datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"))
    _add(header, "mes:Sender", id=AGENCY)
    _Structure(export).add_to(_add(root, "mes:Structures"))
    indent(root)
    ElementTree(root).write(stream, "utf-8", xml_declaration=True)


class _Structure:
    """Each of `dimensions` and `attributes` has the name of each of its codes, if it has any."""

    def __init__(self, export: Export) -> None:
        self.export = export
        self.id = export.name.upper()
        self.title = f"{export.study}: {export.title}"
        self.dimensions = {"MEASURE": {m: export.meaning(m) for m in export.measures}}
        self.names = {"MEASURE": "Measure", _VALUE: "Observation"}
        for dimension in dimensions_of(export):
            names = {code: label for label, code in dimension.codes.items()}
            names |= {NOT_APPLICABLE: "Not applicable"} if NOT_APPLICABLE in names else {}
            self.dimensions[dimension.id] = {} if dimension.id == TIME else names
            self.names[dimension.id] = export.meaning(dimension.column)
        own = {c: found for c, found in _ATTRIBUTES.items() if c in export.table.column_names}
        self.attributes = dict(own.values())
        self.names |= {name: export.meaning(column) for column, (name, _) in own.items()}

    def add_to(self, structures: Element) -> None:
        lists = _add(structures, "str:Codelists")
        for name, codes in (self.dimensions | self.attributes).items():
            if codes:
                own = _artefact(lists, "Codelist", self._list_id(name), self.names[name])
                _items(own, "Code", codes)
        schemes = _add(structures, "str:ConceptSchemes")
        _items(_artefact(schemes, "ConceptScheme", self.id, self.title), "Concept", self.names)
        flow = _artefact(_add(structures, "str:Dataflows"), "Dataflow", self.id, self.title)
        _text(flow, "Description", " ".join([f"Source: {self.export.source}.", *self.export.notes]))
        _add(flow, "str:Structure", _urn("datastructure.DataStructure", self.id))
        definitions = _add(structures, "str:DataStructures")
        definition = _artefact(definitions, "DataStructure", self.id, self.title)
        self._components(_add(definition, "str:DataStructureComponents"))

    def _list_id(self, component: str) -> str:
        return f"CL_{self.id}_{component}"

    def _components(self, components: Element) -> None:
        dimensions = _add(components, "str:DimensionList")
        for name, codes in self.dimensions.items():
            kind = "TimeDimension" if name == TIME else "Dimension"
            self._component(
                _add(dimensions, f"str:{kind}", id=name), codes, "ObservationalTimePeriod"
            )
        if self.attributes:
            attributes = _add(components, "str:AttributeList")
            for name, codes in self.attributes.items():
                attribute = _add(attributes, "str:Attribute", id=name, usage="optional")
                self._component(attribute, codes, "Integer")
                _add(_add(attribute, "str:AttributeRelationship"), "str:Observation")
        measures = _add(components, "str:MeasureList")
        self._component(_add(measures, "str:Measure", id=_VALUE), {}, "Double")

    def _component(self, element: Element, codes: Mapping[str, str], uncoded: str) -> None:
        name = element.attrib["id"]
        _add(element, "str:ConceptIdentity", f"{_urn('conceptscheme.Concept', self.id)}.{name}")
        representation = _add(element, "str:LocalRepresentation")
        if codes:
            _add(representation, "str:Enumeration", _urn("codelist.Codelist", self._list_id(name)))
        else:
            _add(representation, "str:TextFormat", textType=uncoded)


def _add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = text and _CONTROL_CHARACTERS.sub(" ", text)
    return element


def _text(parent: Element, tag: str, text: str) -> None:
    _add(parent, f"com:{tag}", text).set("xml:lang", "en")


def _artefact(parent: Element, kind: str, id: str, name: str) -> Element:
    element = _add(parent, f"str:{kind}", id=id, agencyID=AGENCY, version=VERSION)
    _text(element, "Name", name)
    return element


def _items(scheme: Element, kind: str, names: Mapping[str, str]) -> None:
    for id, name in names.items():
        _text(_add(scheme, f"str:{kind}", id=id), "Name", name)


def _urn(kind: str, id: str) -> str:
    return f"urn:sdmx:org.sdmx.infomodel.{kind}={AGENCY}:{id}({VERSION})"
