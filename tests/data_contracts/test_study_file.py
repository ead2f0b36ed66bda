import pytest
from studies import copy_of_britain, edit

from popaccounts.data_contracts.errors import InputError
from popaccounts.data_contracts.study.file import load_study


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step = 5", "step = 4", "line 3: frame: last_year must be whole steps of 4"),
        ("step = 5", 'step = "five"', "line 6: frame.step cannot be 'five'"),
        ("step = 5\n", "", 'the key "frame.step" is missing'),
        ("step = 5", "step = ", "is not valid TOML.*line 6"),
        ("step = 5", 'step = 5\nreference_date = "30-06"', "line 7: .*a month and a day"),
        ("[frame]", "[fram]", 'line 3: unknown key "fram". Did you mean "frame"'),
        ('"deaths"', '"death"', 'line 20: .*Did you mean "deaths"'),
        ('counts = "migrants"\n', "", 'line 24: source: needs counts = "moves"'),
        ('counts = "migrants"', 'count = "migrants"', 'line 27: .*Did you mean "counts"'),
        ('"migrants"\nage_at = "start"', '"migrants"', 'needs age_at = "start" or "end"'),
        ('"births"', '"deaths"', 'two sources are named "deaths"'),
        (
            '"births.csv"',
            '"births.csv"\ncolumns = { yaer = "t" }',
            'line 17: .*Did you mean "year"',
        ),
    ],
)
def test_a_fault_is_named_at_its_line(tmp_path, old, new, message):
    study = copy_of_britain(tmp_path)
    edit(study / "study.toml", old, new)
    with pytest.raises(InputError, match=message):
        load_study(study)


def test_a_folder_with_no_study_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"study\.toml: cannot be read"):
        load_study(tmp_path)


def test_the_kind_of_account_follows_what_migration_counts(tmp_path):
    study = copy_of_britain(tmp_path)
    assert load_study(study).kind == "transition"
    edit(study / "study.toml", '"migrants"', '"moves"')
    assert load_study(study).kind == "movement"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("file = “a.csv”", "curly quotes"),
        (r'file = "C:\Users\a.csv"', "backslash"),
        (r'file = "data\new.csv"', "backslash"),
        ('file = "a.csv"\nfind_totals = False', "lower case"),
        ("file = a.csv", "in quotes"),
        ('file = "a.csv"\nfile = "b.csv"', "once"),
    ],
)
def test_a_slip_in_typing_is_named(tmp_path, line, cause):
    frame = "[frame]\nfirst_year = 2000\nlast_year = 2001\nstep = 1\nopen_age = 0\n"
    text = f'{frame}[[source]]\nseries = "population"\n{line}\n'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        load_study(tmp_path)


def test_a_study_file_saved_as_text_is_found(tmp_path):
    (tmp_path / "study.toml.txt").touch()
    with pytest.raises(InputError, match=r'Rename "study\.toml\.txt" to study\.toml'):
        load_study(tmp_path)
