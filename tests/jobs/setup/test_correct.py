"""A correction goes where its key is written, and nowhere else."""

import openpyxl
import pytest

from loopwatch.core.errors import InputError
from loopwatch.jobs.setup.forms import correct_loop, written_cells
from loopwatch.site.load import load_site

SITE = '[site]\nloop_list = "loops.csv"\n\n[loops."A.1"]\nimportance = 5  # mine\nunit = "t/h"\n'
LIST = "name,importance,area,Owner,guessed\nA.1,2,north,Ann,area pid.p\nB,,,,\n"
KEYS = ("importance", "area", "unit", "master", "exclude", "sp")


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "loops.csv").write_text(LIST, "utf-8")
    (tmp_path / "site.toml").write_text(SITE, "utf-8")
    return tmp_path / "site.toml"


def corrected(site_file, name, **cells):
    shown = written_cells(load_site(site_file), name, KEYS)
    return [path.name for path in correct_loop(site_file, name, shown | cells, shown=shown)]


def test_each_key_is_saved_where_it_counts_and_guesses_are_confirmed(site_file):
    assert corrected(site_file, "A.1", importance="4", unit="", master="B", sp='""') == ["loops.csv", "site.toml"]
    assert site_file.read_text("utf-8") == SITE.replace("5", "4").replace('unit = "t/h"\n', "")
    assert site_file.with_name("loops.csv").read_text("utf-8").splitlines()[1] == 'A.1,2,north,Ann,pid.p,B,""""""'
    loop = load_site(site_file).loops["A.1"]
    assert (loop.importance, loop.master, loop.sp) == (4, "B", "")


@pytest.mark.parametrize("cells", [{"importance": "9"}, {"master": "B"}, {"master": "Z"}, {"importance": "#N/A"}])
def test_an_invalid_value_changes_nothing(site_file, cells):
    with pytest.raises(InputError, match="Nothing was saved"):
        corrected(site_file, "B", area="south", **cells)
    assert (site_file.read_text("utf-8"), site_file.with_name("loops.csv").read_text("utf-8")) == (SITE, LIST)


def test_a_form_that_is_out_of_date_saves_nothing(site_file):
    shown = written_cells(load_site(site_file), "B", KEYS)
    corrected(site_file, "B", importance="4")
    with pytest.raises(InputError, match="meanwhile set importance to 4"):
        correct_loop(site_file, "B", shown | {"importance": "1"}, shown=shown)
    site_file.with_name("loops.csv").write_text("name,aliases\nC,B\n", "utf-8")
    with pytest.raises(InputError, match="B is now called C"):
        correct_loop(site_file, "B", shown | {"importance": "1"}, shown=shown)
    assert [*load_site(site_file).loops] == ["C", "A.1"]


def test_with_no_list_or_one_with_formulas_the_site_file_takes_it(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "importance"], ["B", "=1+1"]):
        book.active.append(row)
    book.save(tmp_path / "loops.xlsx")
    for text in ("", '[site]\nloop_list = "loops.xlsx"\n'):
        (tmp_path / "site.toml").write_text(text, "utf-8")
        assert corrected(tmp_path / "site.toml", "B", exclude="x") == ["site.toml"]
        assert load_site(tmp_path / "site.toml").loops["B"].exclude


def test_a_value_takes_the_place_of_a_list(tmp_path):
    site_file = tmp_path / "site.toml"
    site_file.write_text('[loops.A]\nmaster = ["B1", "C1"]\nspan = [0, 80]\n[loops.B1]\n[loops.C1]\n', "utf-8")
    shown = written_cells(load_site(site_file), "A", ("master", "span"))
    correct_loop(site_file, "A", {"master": "C1", "span": "-10..0"}, shown=shown)
    assert load_site(site_file).loops["A"].written == {"master": "C1", "span": (-10, 0)}
