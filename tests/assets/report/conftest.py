import os
import shutil
from dataclasses import dataclass, field

import pytest

_FLAGS = [
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium")
    if program is None:
        reason = "Chromium is absent; on Debian, install the package chromium"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


@dataclass
class Report:
    page: object
    trouble: list = field(default_factory=list)

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]", timeout=120_000)

    def choose(self, **labels):
        for name, label in labels.items():
            self.page.select_option(f"[name={name}]", label=label)
            self.wait()

    def charts(self):
        """Each chart's marks, as they describe themselves to a screen reader."""
        return self.page.evaluate("""Object.fromEntries(
            [...document.querySelectorAll('[data-chart]')].map((figure) => [
                figure.dataset.chart,
                [...figure.querySelectorAll('.role-mark > [aria-label]')].map((m) => m.ariaLabel),
            ]))""")

    def numbers(self, table, row):
        """The figures in a row of a table."""
        cells = self.page.locator(f"[data-table={table}] tbody tr").nth(row).locator("td")
        texts = cells.all_text_contents()
        return [int(text.replace(",", "").replace("−", "-")) for text in texts if text]


@pytest.fixture
def browse(chromium):
    """Opens a file. The test then fails on any console error, dialog or request."""
    opened = []

    def browse(file, charts=True):
        report = Report(chromium.new_page(offline=True))
        page, trouble = report.page, report.trouble
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url != file.as_uri() and trouble.append(sent.url))
        opened.append(report)
        page.goto(file.as_uri(), timeout=120_000)
        if charts:
            report.wait()
        return report

    yield browse
    for report in opened:
        report.page.close()
        assert report.trouble == []
