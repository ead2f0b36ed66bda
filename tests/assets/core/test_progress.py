"""Long work says how far it has got."""

import threading

from popaccounts.assets.core import progress


def test_counted_work_reports_all_but_its_last_result(monkeypatch):
    said = []
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REPORTS", -1)
    monkeypatch.setattr(progress.progress, "info", lambda text, *own: said.append(text % own))
    assert list(progress.reporting("rates", "abc", 3)) == ["a", "b", "c"]
    assert said == ["rates: 1 of 3", "rates: 2 of 3"]


def test_other_work_says_that_it_goes_on(monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(progress, "_SECONDS_OF_SILENCE", 0.001)
    monkeypatch.setattr(progress.progress, "info", lambda *_: heard.set())
    with progress.at_work_on("rates"):
        assert heard.wait(60)
