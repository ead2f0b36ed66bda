import datetime
import gzip
import io
import json
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from popaccounts.assets.reading import limits
from popaccounts.assets.reading.formats import packing

FILES = Path(__file__).parent / "files"
TABLE = [["Deaths"], [], ["region", 2000, 2005], ["Île", 5, 1.234], ["NO", ":", 7]]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "zipped"])
def test_a_workbook_gives_its_figures_with_their_row_numbers(read, kind):
    made = {"xlsx": workbook(Deaths=TABLE), "zipped": zipped(book=workbook(Deaths=TABLE))}
    rows = read(made.get(kind) or (FILES / f"deaths.{kind}").read_bytes())
    assert (rows.region, rows.year) == (["Île", "Île", "NO", "NO"], [2000, 2005] * 2)
    assert (rows.count, rows.line) == ([5, 1.234, None, 7], [4, 4, 5, 5])


def test_sheets_are_asked_for_and_give_their_sex_and_their_name(read, refusal):
    book = workbook(Males=TABLE, Females=[[], *TABLE], About=[["Read me"]])
    assert 'sheet = "Males"' in refusal(book)
    assert 'Did you mean "Males"' in refusal(book, sheet="Mals")
    rows = read(book, sheet=["males", "Females"])
    assert (rows.file[0], rows.sex[0], rows.line[0]) == ("in.csv [Males]", "male", 4)
    assert (rows.file[4], rows.sex[4], rows.line[4]) == ("in.csv [Females]", "female", 5)
    assert read(workbook(About=[["Read me"]], Deaths=TABLE)).file[0] == "in.csv [Deaths]"


def test_an_age_that_a_workbook_holds_as_a_date_is_named(refusal):
    rows = [["year", "age", "count"], [2000, "0-4", 1], [2000, datetime.date(2024, 9, 5), 1]]
    assert "line 3" in (message := refusal(workbook(a=rows))) and "into a date" in message


def test_a_zip_of_several_files_needs_one_named(read, refusal):
    archive = zipped(a="year,count\n2000,1\n", b="year,count\n2000,2\n")
    assert 'sheet = "a"' in refusal(archive)
    assert read(archive, sheet="b").count == [2]


def test_parquet_keeps_codes_as_text_and_counts_its_records(read):
    stream = io.BytesIO()
    dates = [datetime.date(1999, 12, 31)] * 3
    columns = {"date": dates, "region": ["01", "NA", "x"], "count": [1.234, None, float("nan")]}
    pq.write_table(pa.table(columns), stream)
    rows = read(stream.getvalue(), series="population")
    assert (rows.region, rows.year[0], rows.line) == (["01", "NA", "x"], 2000, [1, 2, 3])
    assert rows.count == [1.234, None, None]


PX = """CHARSET="ANSI";\nCODEPAGE="windows-1250";\nTITLE="a; b" "=c";\nSTUB="kraj";\nHEADING="rok";
VALUES("kraj")="Plze"\n"ň","B";\nVALUES[en]("kraj")="no","no";\nVALUES("rok")="2000","2005";
DATA=\n1.234 "-"\n".." 4;\n"""


def test_pc_axis_reads_its_code_page_and_its_mark_for_nil(read, refusal):
    rows = read(PX.encode("cp1250"))
    assert (rows.region[0], rows.count) == ("Plzeň", [1.234, 0, None, 4])
    assert rows.line == [11, 11, 12, 12]
    assert "3 figures where its labels call for 4" in refusal(PX.replace(" 4;", ""))


DIMENSIONS = {
    "g": {"category": {"index": {"b": 1, "a": 0}, "label": {"a": "Same", "b": "Same"}}},
    "t": {"category": {"index": ["2000", "2005"]}},
}
SHAPE = {"id": ["g", "t"], "size": [2, 2], "role": {"geo": ["g"], "time": ["t"]}}
JSON_STAT = {**SHAPE, "dimension": DIMENSIONS, "value": [1, 2, None, 4], "status": {"2": ".."}}
VERSION_1 = {"dataset": {"dimension": DIMENSIONS | SHAPE, "value": {"3": 4, "0": 1, "1": 2}}}


@pytest.mark.parametrize("document", [JSON_STAT, VERSION_1])
def test_json_stat_keeps_namesakes_apart_and_counts_positions(read, document):
    rows = read(json.dumps(document))
    assert (rows.region[1:3], rows.year[1:3]) == (["Same (a)", "Same (b)"], [2005, 2000])
    assert (rows.count, rows.line) == ([1, 2, None, 4], [1, 2, 3, 4])


DIALECTS = {
    "eurostat": "unit,sex,age,geo\\TIME_PERIOD\t2000 \t2005 \nNR,F,Y_LT5,NO\t5 bp\t: c\n",
    "sdmx 1": "DATAFLOW,sex: Sex,age: Age,geo: Place,TIME_PERIOD: Time,OBS_VALUE\n"
    "E:X,F: Females,Y_LT5: Young,NO: Norway,2000,5\nE:X,F: Females,Y_LT5: Young,NO: Norway,2005,\n",
    "sdmx 2": "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,sex,Sex,age,Age,geo,Place,TIME_PERIOD,Time,"
    "OBS_VALUE,Value\nd,i,n,F,Females,Y_LT5,Young,NO,Norway,2000,,5,\n"
    "d,i,n,F,Females,Y_LT5,Young,NO,Norway,2005,,,\n",
}
HMD = "Utopia, Deaths\tLast modified: 2018\n\n  Year  Age  Female  Male\n  2000  110+  1.250  .\n"


@pytest.mark.parametrize("text", DIALECTS.values(), ids=DIALECTS)
def test_eurostats_formats_agree(read, text):
    rows = read(text)
    assert (rows.region[0], rows.sex[0], rows.age_to[0]) == ("NO", "female", 5)
    assert (rows.year, rows.count) == ([2000, 2005], [5, None])


def test_the_mortality_databases_text_is_read_by_its_spaces(read):
    rows = read(HMD)
    assert (rows.sex, rows.count, rows.line) == (["female", "male"], [1.25, None], [4, 4])


@pytest.mark.parametrize("block", [7, 16, 41])
def test_blocks_may_end_anywhere(read, monkeypatch, block):
    monkeypatch.setattr(packing, "BLOCK", block)
    body = "".join(f'2000,"Île\r\n{number}",{number}\r\n\r\n' for number in range(30))
    rows = read(("year,region,count\r\n" + body).encode("utf-16"))
    assert (rows.count, rows.line) == (list(range(30)), list(range(2, 92, 3)))


def test_each_limit_is_refused_by_name(refusal, monkeypatch):
    far = openpyxl.Workbook()
    for step in range(1, 4000):
        far.active.cell(2 * step, 2 * step, 1)
    far.save(stream := io.BytesIO())
    assert "50,000,000 cells" in refusal(stream.getvalue())
    labels = {"category": {"index": list(map(str, range(1000)))}}
    cube = {"id": list("abc"), "size": [1000] * 3, "dimension": dict.fromkeys("abc", labels)}
    assert "50,000,000 cells" in refusal(json.dumps(cube | {"value": {}}))
    assert "20,000 columns" in refusal("1," * 30_000)
    monkeypatch.setattr(limits, "EXPANSION_FROM", 10**5)
    assert "250 times its size" in refusal(gzip.compress(b"year,count\n" + b"2000,1\n" * 10**5))
    monkeypatch.setattr(limits, "STREAMED_BYTES", 10)
    assert "more than 10 bytes" in refusal("year,count\n2000,1\n")


def test_a_declared_code_page_holds_though_some_letters_pass_for_utf8(read):
    text = (
        'CHARSET="ANSI";\nCODEPAGE="Windows-1251";\nSTUB="region";\nHEADING="year";\n'
        'VALUES("region")="Рівнина","Лісова";\nVALUES("year")="2000";\nDATA=\n5 7;\n'
    )
    assert read(text.encode("cp1251")).region == read(text).region == ["Рівнина", "Лісова"]


def test_the_commas_of_long_notes_are_not_the_separator(read):
    notes = "".join(f"Note {x}: late, lost, or unsigned forms are left out\n" for x in "abcde")
    assert read(f"year;region;count\n2000;a;5\n2000;b;7\n{notes}").count == [5, 7]
