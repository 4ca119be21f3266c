"""`fillctl lot judge`, on files as scales and spreadsheets save them."""

import csv
import io
import json
import random
from fractions import Fraction

import pytest
from typer.testing import CliRunner

from controller.cli.lot import app
from controller.quantity.weighings import Reading, read_weighings


@pytest.fixture
def judge(tmp_path):
    def judge(content, *options, nominal="250"):
        path = tmp_path / "batch.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        words = ["judge", str(path), "--nominal-ml", nominal, "--json", *map(str, options)]
        ended = CliRunner().invoke(app, words, catch_exceptions=False)
        return ended.exit_code, json.loads(ended.stdout or "{}")

    return judge


def test_the_fixed_keys_and_the_exit_status(judge):
    status, said = judge("ml\n119.3\n119.2\n113.6\n113.5\n" + "126\n" * 116, nominal="125")
    fixed = [said[key] for key in ("ok", "mean_ml", "t1_ml", "t2_ml", "below_t1", "below_t2")]
    assert (status, fixed) == (1, [False, 125.68, 119.3, 113.6, 3, 1])
    assert said["rules"] == {"mean": True, "t1": True, "t2": False}
    assert judge("ml\n249.9\n250.2\n249.9\n")[0] == 0


DENSE = ("--density-g-ml", "0,8")
SAME = [  # Each holds 251.5 and 249 ml.
    ("\ufeffML\r\n251.5\r\n\r\n249\r\n",),
    ("no\tml\n1\t251,5\n2\t249\n".encode("utf-16"),),
    ("ml\n251.5\n249".encode("utf-16-be"),),
    ("Prüfer;Füllmenge [ml]\nJörg;251,5\n;;\nJörg;249,0\n".encode("cp1252"),),
    ("编号,净含量（毫升）\n1,251.5\n2,249\n".encode("gbk"),),  # noqa: RUF001
    ("ml\r251,5\r249\r",),
    ("sep=:\nno:ml\n1:251.5\n2:249\n",),
    ('"no","ml","note"\n"1","251,5","a, b"\n"2"," 249 ","two\nlines"\n',),
    ("ml\n+251.5 ml\n2.49E+02mL\n",),
    ("ml\n251.500\n249.000\n",),
    ("Line 2\nNominal ml;250\nUnit;ml\n\nNo;ml\n1;251.5\nNo;ml\n2;249\nMean;250.25\nMax;251.5\n",),
    ("target_ml,fill_ml,deviation_ml\n252,251.5,-0.5\n252,249,-3\n",),
    ("who,ml\nMax,251.5\nMax,249\n",),
    ("Volume, ml\n251,5\n249,0\n",),
    ("No;Volume, ml\n1;251,5\n2;249,0\n",),
    ("Volume (l)\n0,2515\n0,249\n",),
    ("a,b\n251.5 ml,1\n24.9 cl,2\n", "--column", "A"),
    ("Net (g)\n201.2\n199.2\n", *DENSE),
    ("Weight;Unit\n221,2;g\n0,2192;kg\n", *DENSE, "--tare-g", "20"),
    ("gross_g,tare_g\n221.2,20\n220.2,21\n", *DENSE),
]


@pytest.mark.parametrize("case", SAME, ids=range(len(SAME)))
def test_each_spelling_gives_the_same_bottles(judge, case):
    status, said = judge(*case)
    assert (status, said.get("bottles"), said.get("mean_ml")) == (0, 2, 250.25), said


def test_thousands_are_told_from_decimals(judge):
    for cells in ("1.002\n998", "1,002\n998", "1.002,0\n998,0", "1\u00a0002\n998", "1'002.0\n998"):
        assert judge(f"ml\n{cells}\n", nominal="1000")[1]["mean_ml"] == 1000
    assert judge("ml\n1.002\n1000.5\n", nominal="1000")[1]["below_t2"] == 1


def test_a_row_that_is_not_counted_is_named(judge):
    notes = judge("Line 2\nno,ml\n1,250\n# refilled\nTotal,250\n")[1]["notes"]
    assert [note.split(" is ")[0] for note in notes] == ["Line 1", "Line 4", "Line 5"]
    assert judge("ml\n250\n\n250\n")[1]["notes"][0].startswith("Line 3 is blank")


@pytest.mark.parametrize(
    ("words", "case"),
    [
        ('line 3: "ml" = "n/a": not a number', ("ml\n250\nn/a\n",)),
        ('line 3: "ml" = "#N/A": not a number', ("ml\n250\n#N/A\n",)),
        ('line 2: "ml" = "": not a number', ("no,ml\n1,\n2,250\n",)),
        ('"-250": not a number', ("ml\n-250\n",)),
        ('"nan": not a number', ("ml\nnan\n",)),
        ('"250 oz": not a number', ("ml\n250 oz\n",)),
        ("unit is not that of its column", ("ml\n250 g\n",)),
        ("decimal comma has split", ("no,ml\n1,240,9\n",)),
        ("decimal comma has split", ("no,ml,note\n1,240,9,\n",)),
        ("hides the rows after it", ('ml,note\n250,"a\n100,b\n250,c"\n',)),
        ("decimals or thousands", ("ml\n1,251.3\n2,249.0\n",)),
        ('line 4: "ml" = "2490": more than twice', ("ml\n249\n249\n2490\n",)),
        ("not one bottle", ("no,ml\n1,250\nmean,250\n2,250\n",)),
        ("above the heading", ("1,100\nno,ml\n2,250\n",)),
        ("could be under", ("ml,ml\n250,100\n",)),
        ('no column is headed "ml"', ("250\n251\n",)),
        ('no column is headed "ml"', ("",)),
        ("no weighings follow", ("ml\n\n",)),
        ("a workbook", (b"PK\x03\x04ml",)),
        ("Give --density-g-ml", ("g\n250\n",)),
        ("Give --tare-g", ("g\n250\n", *DENSE)),
        ("Leave out --tare-g", ("net g\n250\n", *DENSE, "--tare-g", "20")),
        ("holds volumes", ("ml\n250\n", *DENSE)),
        ("water is about 1", ("g\n250\n", "--density-g-ml", "998")),
        ("from 5 to 10000 ml", ("ml\n4\n", "--nominal-ml", "4.9")),
        ("ends in .html", ("ml\n250\n", "--out", "batch.csv")),
    ],
)
def test_what_is_in_doubt_is_refused(judge, words, case):
    status, said = judge(*case)
    assert (status, said["ok"]) == (2, False)
    assert words in said["problems"][0]


def test_any_table_that_the_csv_module_writes_is_read_exactly(tmp_path):
    draw, path = random.Random(7), tmp_path / "any.csv"
    for _ in range(150):
        nominal, digits = draw.choice([30, 250, 1000, 5000]), draw.randrange(4)
        cells = [f"{draw.gauss(nominal, nominal / 50):.{digits}f}" for _ in range(5)]
        mark, quoting = draw.choice(".,"), draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        order = draw.sample(range(3), 3)
        rows = [("Nozzle", "ml", "note")]
        rows += [
            (n, c.replace(".", mark), draw.choice(['"', "a;b,c", ""])) for n, c in enumerate(cells)
        ]
        writer = csv.writer(text := io.StringIO(), delimiter=draw.choice(",;\t"), quoting=quoting)
        writer.writerows([row[index] for index in order] for row in rows)
        path.write_bytes(text.getvalue().encode(draw.choice(["utf-8-sig", "utf-16", "cp1252"])))
        bottles, _ = read_weighings(path, Reading(Fraction(nominal)))
        assert bottles == list(enumerate(map(Fraction, cells))), text.getvalue()


def test_the_page_keeps_text_as_text(judge, tmp_path):
    judge("<script>\nml\n250\n251\n", "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "The batch passes" in page and page.count("<figure>") == 2
    assert "&lt;script&gt;" in page and "<script>" not in page
