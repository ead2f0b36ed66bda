from pathlib import Path

import pytest
from printed import detail, proposed
from shared_data import shared

CASES = Path(__file__).parents[2] / "assets/reading/files/cases"
STOCK = "population"
# Invented files in offices' layouts: the series, the total, the rows, and how one row starts.
READ = {
    "01": (STOCK, 19_968_690, 51, "2018,.Birch", 70631),
    "02": (STOCK, 32_739, 12, "2020,Newton (70201),male", 3150),
    "04": ("births", 29_816, 6, "2022,30-34", 4579),
    "05_": ("births", 40_098, 16, "1995Q4,Southshire", 1858),
    "05b": ("births", 6_134, 12, "2014M03", 384),
    "06_": (STOCK, 190_468, 6, "2018,Aadorp", 9268),
    "06b": (STOCK, 344_966, 8, "2018,Kea,male", 46115),
    "07": (STOCK, 6_946_090, 12, "2015,森田県,female", 265271),
    "08_": (STOCK, 37_501, 12, "2021,female,40-79", 1330),
    "08b": (STOCK, 79_998, 18, "2012,Invercairn,female,80+", 6097),
    "08c": (STOCK, 79_998, 18, "2019,Invercairn,female,80+", 6097),
    "09": (STOCK, 480_055, 8, "2014,Arcadia,male,0-49", 87941),
    "10": (STOCK, 115_883, 24, "2021,Westmark,female,40-79", 1189),
    "11": (STOCK, 6_139_269, 12, "2017-06-01,Red Centre,female", 373799),
    "12_": ("births", 39_139, 6, "2021,Whole land,25-34", 5501),
    "12b": ("births", 29_764, 9, "2021,30-49", 3375),
    "13_": (STOCK, 348_523, 8, "2021,female,0-49", 42970),
    "13b": ("migration", 2_482, 18, "2019,Fjord,Sound,40+", 238),
    "14": (STOCK, 116_048, 4, "2020,Arcadia,female,21", 22393),
    "15": (STOCK, 1_367_655, 94, "2014,......1001 Pineach", 20749),
    "17_": (STOCK, 14_815_200, 4, "2018,ARC,male", 3587300),
    "17b": (STOCK, 14_931_900, 4, "2018,Eastmark", 3214700),
    "18": ("births", 43_456, 8, "2020,Bada,female", 5381),
    "20": (STOCK, 42_143, 14, "2020-01-01,Ivy,female", 2133),
    "21": ("births", 26_020, 8, "2020,30-39,Birth order,2", 2457),
    "23": ("deaths", 5_927, 10, "2016,female,5-9", 824),
    "24": (STOCK, 615, 2, "2020,Basel", 205),
    "sdmx_unit": (STOCK, 87_050, 4, "2022,AA,female", 10500),
    "px_": (STOCK, 87_000, 4, "2022,A,female", 10500),
    "jsonstat": (STOCK, 87_000, 4, "2022,A,female", 10500),
    "sdmx_delete": ("deaths", 36, 3, "2022,BB", 14),
    "sdmx_nan": (STOCK, 748, 3, "2022,AA", 105),
    "eurostat_conf": (STOCK, 813, 7, "2023,AA,female", 101),
    "eurostat_m": (STOCK, 813, 7, "2023,AA,female", 101),
    "hmd": (STOCK, 2_134, 8, "1959+,female,0", 111),
}
REFUSED = {
    "03": ("births", 'where = { "indicador" = "Nacidos" }', 121_679),
    "16": ("immigration", 'where = { "SEX" = "_T" }', 143_437),
    "19": ("deaths", 'where = { "measure" = "Deaths" }', 109),
    "22": ("migration", 'where = { "header 3" = "Estimate" }', 66_142),
}
# Real downloads: the series, the sheet or the measure, and the total of their finest cells.
MOVES = '"measure" = "Different state of residence 1 year ago", "header 3" = "Estimate"'
OFFICES = {
    "abs_310104.xlsx": (STOCK, 'sheet = "Data1"', 3_448_327_895),
    "bfs_pop.csv": (
        STOCK,
        'where."Type de population" = "Population résidante permanente"',
        8_237_666,
    ),
    "cbs_pop.csv": (STOCK, "", 69_382_029),
    "census_s2s.xls": ("migration", f"where = {{ {MOVES} }}", 7_398_337),
    "chile_pop.xlsx": (STOCK, 'sheet = "COMUNAS"', 17_574_003),
    "czso_obce.xlsx": (STOCK, 'where.measure = "Počet obyvatel Population"', 10_693_939),
    "estat_c01.csv": (STOCK, "", 1_975_959_775),
    "ibge_proj.xls": (STOCK, 'sheet = "AC"', 52_599_862),
    "istat_pop.csv": (STOCK, "", 60_359_546),
    "kosis_births.csv.gz": ("births", "", 16_329_744),
    "nrs_mye19.xlsx": (STOCK, 'sheet = "Table 2"', 5_463_300),
    "oecd_popproj.csv.gz": (STOCK, "", 1_538_416_402),
    "statcan_17100020.csv": (
        "in_migration",
        'where."Interprovincial migration" = "In-migrants"',
        20_928_633,
    ),
    "statfin_pop.csv": (STOCK, "", 10_785_142),
    "turkstat_births.xls": ("births", "", 14_546_232),
    "wonder.txt": ("deaths", 'where.measure = "Deaths"', 3_382_076),
    "wpp_births.xlsx": ("births", 'sheet = "Data"', 445_805_000),
}


def case(start):
    [file] = CASES.glob(f"{start}*")
    return file


@pytest.mark.parametrize("name", READ)
def test_each_layout_gives_its_finest_rows(name):
    series, total, rows, cell, count = READ[name]
    sheets = ["--sheet", "Sheet 1", "--sheet", "Sheet 2"] * (name == "14")
    found = detail(case(name), series, *sheets)
    assert (found.total, len(found.rows)) == (total, rows)
    [row] = [row for row in found.rows if ",".join(row.values()).startswith(f"{cell},")]
    assert float(row["count"]) == count


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_proposes_the_keys_that_give_the_total(name):
    series, key, total = REFUSED[name]
    refused = detail(case(name), series)
    assert refused.status == 2 and proposed(refused.said) == ["--set", key]
    assert detail(case(name), series, "--set", key).total == total


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("01", 'with "Far Isle", taken to lie outside it'),
        ("06_", "year_offset = 1"),
        ("06b", 'reference_date = "06-30"'),
        ("08_", 'totals over "heading", checked against their parts'),
        ("13_", "year_offset = 1"),
        ("15", 'add up to "Alpland"'),
        ("17_", "the file has no totals"),
        ("hmd", "the territory changed in 1959"),
    ],
)
def test_what_proves_the_rows_or_dates_them_is_said(name, words):
    assert words in detail(case(name), STOCK).said


def test_the_series_is_told_from_the_file_unless_it_is_given():
    assert "read as births" in detail(case("21"), None).said
    assert "mother_age" in detail(case("21"), None).rows[0]


@pytest.mark.parametrize("name", OFFICES)
def test_an_offices_file_gives_its_total(name):
    series, key, total = OFFICES[name]
    found = detail(shared(f"office-files/more/{name}"), series, "--set", key)
    assert round(found.total) == total
    assert name != "turkstat_births.xls" or not {"region", "age"} & found.rows[0].keys()


def test_italys_provinces_are_found_among_its_regions_and_areas():
    keys = 'where = { DATA_TYPE = "FJAN", TIME_PERIOD = "2022" }'
    sexes = 'recode.SEX = { 1 = "male", 2 = "female", 9 = "Total" }'
    file = shared("studies/italy-foreign-residents/balance.csv")
    assert detail(file, STOCK, "--set", keys, "--set", sexes).total == 5_030_716


def test_one_setting_does_not_displace_another():
    keys = ("--set", 'where.SEX = "_T"', "--set", 'where.TIME_PERIOD = "2019"')
    assert detail(case("16"), "immigration", *keys).total == 68_476
