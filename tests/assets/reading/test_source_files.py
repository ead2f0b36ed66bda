import gzip

import pytest

from popaccounts.data_contracts.tables.source_rows import SOURCE_ROWS

TEXT = "year,region,count\n2000,Île,5\n2000,NO,007\n"


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.replace(",", ";").replace("\n", "\r\n"),
        TEXT.replace(",", "\t").replace("\n", "\r"),
        TEXT.replace(",", " ,\xa0").rstrip(),
        TEXT.replace("\n", ",,\n") + ",,,,\n",
    ],
    ids=["mark", "utf-16", "unmarked", "gzip", "semicolon", "tab", "padded", "empty columns"],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    rows = read(content)
    assert (rows.region, rows.count, rows.line) == (["Île", "NO"], [5, 7], [2, 3])
    assert rows.schema == SOURCE_ROWS and not rows.notes


def test_a_legacy_code_page_is_assumed_aloud_unless_declared(read):
    assert read(TEXT.encode("cp1252")).notes["encoding"].kind == "info"
    rows = read(TEXT.replace("Île", "Győr").encode("cp1250"), encoding="cp1250")
    assert rows.region[0] == "Győr" and not rows.notes


def test_blank_lines_and_quoted_line_breaks_do_not_shift_lines(read):
    text = '\nyear,"a\nnote",count\n\n2000,"x\n\ny",1\n  \n,,\n2005,z,2\n'
    assert read(text.replace("\n", "\r\n")).line == [5, 10]


def test_parts_come_in_file_order_whatever_their_column_order(read, tmp_path):
    (tmp_path / "b[1].csv").write_text("Count;Year\n2;2005\n")
    rows = read("year,count\n2000,1\n", file=["i*.csv", "b[1].csv", "in.csv"])
    assert (rows.file, rows.year, rows.count) == (["b[1].csv", "in.csv"], [2005, 2000], [2, 1])


def test_parts_with_different_headers_are_refused(refusal, tmp_path):
    (tmp_path / "more.csv").write_text("year,count\n2005,2\n")
    assert "more.csv, line 1: has the headers" in refusal(TEXT, file="*.csv")


def test_a_missing_file_is_named(refusal):
    assert 'inn.csv: there is no such file. Did you mean "in.csv"' in refusal(TEXT, file="inn.csv")
    assert "matches no file" in refusal(TEXT, file="x*.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("year,count", "line 1: has a header and no rows"),
        ("year,count,Count\n2000,1,2\n", 'two columns have the header "Count"'),
        ("year,count\n\n2000,1\n2005,1,234\n", 'line 4: "2005,1,234" has 3 cells'),
        ("year,region,count\n2000,1", "line 2"),
        ('year,count,note\n2000,1,"a\n2005,2,b\n', "line 2: a quote"),
        ('year,note,count\n2000,"a,1\n2005,b",2\n', "line 2: a quote"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "truncated gzip"),
        (bytes(range(128)), "is not text"),
        (b"PK\x03\x04", "workbook"),
        (TEXT.encode() + b"2000,\xe9,1\n", "line 4: the byte 0xE9"),
    ],
    ids=range(11),
)
def test_a_broken_file_gets_one_message(refusal, content, message):
    assert message in refusal(content)


def test_an_unknown_encoding_is_named(refusal):
    assert '"latin-99" is not known' in refusal(TEXT, encoding="latin-99")


def test_a_refusal_leaves_the_earlier_rows_in_place(read, refusal, tmp_path):
    read(TEXT)
    before = (tmp_path / "rows.parquet").read_bytes()
    refusal(TEXT + "2000,A,-1\n")
    assert (tmp_path / "rows.parquet").read_bytes() == before
