import re
from importlib.metadata import version

import pandas as pd
import pyarrow as pa
import pytest
from annual import Office
from small_country import HOSTILE, country, hostile
from studies import edit, results

from popaccounts.assets.edition.edition import Edition
from popaccounts.assets.report import datasets
from popaccounts.assets.report.failure import write_failure_report
from popaccounts.assets.report.report import write_report
from popaccounts.data_contracts.tables.records import CHECKS
from popaccounts.pipelines import release


def rewritten(found, file, keep=None):
    edition = Edition(found.folder)
    write_report(edition.manifest, {t: edition.file(t) for t in keep or edition.tables}, file)
    return file


def test_charts_are_drawn_and_follow_the_region(browse):
    report = browse(country().folder / "report.html")
    # A fifth of its emigrants are not recorded.
    assert "1 finding to review" in report.page.inner_text(".verdict")
    assert "emigration" in report.page.inner_text(".finding")
    assert report.page.locator(".finding rect").count() == 2
    before = report.charts()
    assert len(before) == 13 and all(before.values())
    report.choose(region=country().table("population").region[0])
    after = report.charts()
    assert [name for name in after if after[name] == before[name]] == ["residuals_by_region"]
    assert all(after.values())


def test_the_figures_shown_are_those_of_the_tables(browse):
    region = country().table("population").region.iloc[-1]
    report = browse(country().folder / "report.html")
    report.choose(region=region, sex="Male", year="2000–2005")
    own = country().table("components", region=region, sex="male", year=2000).sum(numeric_only=True)
    columns = ["opening", "births", "deaths", "net_migration", "net_immigration", "unattributed"]
    expected = own[[*columns, "closing", "residual"]].tolist()
    assert report.numbers("change", 0) == pytest.approx(expected, abs=0.51)
    row = own[["out_migration", "emigration", "deaths", "opening"]].tolist()
    assert report.numbers("account", 0)[1:] == pytest.approx(row, abs=0.6)
    assert report.numbers("account", -1) == pytest.approx([own.closing, own.deaths], abs=0.6)
    stock = country().table("population", region=region, sex="male", year=2005)["count"]
    bars = [mark for mark in report.charts()["pyramid"] if "Persons: " in mark]
    assert [float(m.split("Persons: ")[1].split(";")[0].replace(",", "")) for m in bars] == list(
        stock
    )


@pytest.mark.parametrize("most", [6, 2], ids=["region by region", "the country as one"])
def test_the_transition_accounts_columns_are_stocks_and_deaths(browse, tmp_path, monkeypatch, most):
    monkeypatch.setattr(datasets, "MOST_IN_MATRIX", most)
    found = country(counts="migrants", age_at="end", stocks="opening")
    report = browse(rewritten(found, tmp_path / "report.html", ["accounts", "components"]))
    assert "there is no residual" in report.page.inner_text("#verdict")
    assert set(report.charts()) == {"components", "components_over_time", "flows"}
    last = found.table("components", year=2005)
    totals = last.groupby("region" if most == 6 else "year")[["closing", "deaths"]].sum()
    assert report.numbers("account", -1) == pytest.approx(
        [*totals.closing, *totals.deaths], abs=1.5
    )


def test_an_all_age_study_has_no_charts_by_age(browse):
    found = country(migration="net", stocks="ends", open_age=0)
    charts = browse(found.folder / "report.html").charts()
    assert "pyramid" not in charts and all(charts.values())


def test_a_posterior_gets_a_fan_and_diagnostics(browse, tmp_path):
    edition, stock = Edition(country().folder), country().table("population", year=2010)
    interval = {"mean": stock["count"] + 7, "lower": stock["count"], "upper": stock["count"] + 9}
    cells = stock.assign(**interval).drop(columns="count")
    total = {"region": "all", "sex": "all", "age": "all", "mean": 5, "lower": 4, "upper": 8}
    totals = pd.DataFrame([total | {"year": year} for year in (2010, 2015)])
    rhat = [1.2] * (len(cells) // 4) + [1.0] * (len(cells) * 3 // 4)
    tables = {
        "posterior": cells.assign(series="population", rhat=rhat, ess=400.0),
        "posterior_projection": pd.concat([cells, totals]),
    }
    files = {name: tmp_path / name for name in tables} | {"population": edition.file("population")}
    for name, table in tables.items():
        table.to_parquet(files[name], index=False)
    write_report(edition.manifest, files, tmp_path / "report.html")
    report = browse(tmp_path / "report.html")
    assert "Mean: 5; 2.5%: 4; 97.5%: 8" in report.charts()["fan"][-1]
    row = report.page.locator("#sampler td").all_text_contents()
    assert row == ["population", str(len(cells)), "75.0", "1.200", "400", "400"]
    report.choose(region=stock.region[0])
    assert "nothing to show" in report.page.inner_text("[data-chart=fan]")
    assert "Mean: 7; 2.5%: 0; 97.5%: 9" in report.charts()["posterior_stock"][-1]


def test_a_releases_report_is_its_record(browse, tmp_path):
    office = Office(tmp_path / "study")
    results(office.study)
    release(office.study, "first")
    office.revise("deaths", 2022, 3)
    office.revise("deaths", 2023, 4)
    office.deliver(2024)
    office.freeze("first", 2023)
    edit(office.file, "step = 1", "step = 1\nprovisional_from = 2024")
    results(office.study, report=True)
    report = browse(release(office.study, "second") / "report.html")
    rows = report.page.locator("#record tr").all_text_contents()
    for row, words in zip(
        rows,
        [
            r"second, made on 20\d\d-",
            r"Edition \w{16}, on 20",
            rf"popaccounts {version('popaccounts')}.*duckdb \d",
            "up to 2023 .* release first",
            "from 2024 on",
            r"deaths: 1 cell \(R2; 2022\), \+3 net",
            "Nothing",
            r"Since the release first: deaths \(2023\)",
            "Signed off by",
        ],
        strict=True,
    ):
        assert re.search(words, row, re.S)
    hashes = report.page.locator("#files tr", has_text="deaths.csv").locator("code")
    kept = {file.parent.name for file in office.out.glob("inputs/*/deaths.csv")}
    assert set(hashes.all_text_contents()) == kept and len(kept) == 2
    charts = report.charts()
    assert any(
        "2023" in mark and "Deaths" in mark and "Persons: 4" in mark for mark in charts["revisions"]
    )
    # Nearly everyone is in the open group, and the three ages below it must still be seen.
    bars = report.page.locator("[data-chart=pyramid] .mark-rect path").all()
    widths = [bar.bounding_box()["width"] for bar in bars]
    assert len(widths) == 8 and min(widths) > max(widths) / 3
    assert report.page.text_content("[data-chart=pyramid]").count("cut short") == 2


def test_names_stay_text(browse):
    report = browse(hostile().folder / "report.html")
    assert report.page.inner_text("h1") == "=<img src=x onerror=alert(1)>"
    assert set(report.page.locator("[name=region] option").all_text_contents()[1:]) == set(HOSTILE)
    report.page.click("#verdict a >> text=<script>x</script>")
    report.wait()
    assert "<script>x</script>" in report.page.text_content("[data-chart=pyramid] svg")
    assert "<script>x</script>" in report.page.inner_text("[data-table=account]")
    report.page.hover("[data-chart=residuals_by_region] .role-mark > [aria-label] >> nth=0")
    assert any(name in report.page.inner_text("#vg-tooltip-element") for name in HOSTILE)
    assert report.page.locator("script").count() == 3 and not report.page.locator("img").count()


def test_a_failed_run_shows_what_failed(browse, tmp_path):
    row = {
        "asset": "components",
        "rule": "r",
        "meaning": "It adds up",
        "largest_gap": 0.0,
        "cells": 1200,
    }
    rows = [row | {"passed": True}, row | {"passed": False, "largest_gap": 12.5, "cell": "<b>A"}]
    file = tmp_path / "failed.html"
    write_failure_report("", "a.csv, line 3: <i>", pa.Table.from_pylist(rows, CHECKS.schema), file)
    page = browse(file, charts=False).page
    assert page.inner_text("pre") == "a.csv, line 3: <i>"
    first = page.locator("tbody tr").first.locator("td").all_text_contents()
    assert first == ["components", "It adds up", "FAILED", "1,200", "12.5", "<b>A"]
    write_failure_report("", "bad input", None, file)
    assert "bad input" in file.read_text(encoding="utf-8")
