import csv
import io
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
import sympy

from appl_py import Constant
from appl_py.cli import main
from appl_py.papers import checks, values
from appl_py.queues import TransientQueue

EXAMPLES = Path(__file__).parents[2] / "examples"
BASE = "transient --arrival 1 --service 2 --customers 3"
MODEL = """# Café
model = "transient"
arrival = 0.5
service = "10/9"
customers = 3
"""


@pytest.fixture
def appl(capsys):
    def run(line, *more):
        with pytest.raises(SystemExit) as end:
            main([*line.split(), *map(str, more)])
        return end.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def solve(appl, tmp_path):
    def run(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return appl("solve --format json", path)

    return run


def refused(result, *words):
    status, out, error = result
    return (status, out, error.count("\n")) == (2, "", 1) and all(word in error for word in words)


def test_table_5_as_latex_from_a_real_process():
    line = "transient --arrival 1 --service 2 --customers 10 --show covariance --format latex"
    done = subprocess.run(
        [sys.executable, "-m", "appl_py", *line.split()], capture_output=True, text=True, check=True
    )
    rows = [row.split(r" \\")[0].split(" & ") for row in done.stdout.splitlines()[1:-1]]
    for figure in (row for row in checks.rows_of("transient") if row["where"] == "Table 5"):
        top, bottom = figure["correct"].split("/")
        assert (
            rows[figure["inputs"]["row"] - 1][figure["inputs"]["column"] - 1]
            == rf"\frac{{{top}}}{{{bottom}}}"
        )
    assert (rows[1][0], done.stderr) == (r"\cdot", "")


@pytest.mark.parametrize(
    ("show", "value"),
    [
        ("sojourn", "41/54"),
        ("probabilities", "16/27"),
        ("covariance", "1451/2916"),
        ("correlation", "5*sqrt(14)/42"),
    ],
)
def test_each_show_in_each_format(appl, show, value, tmp_path):
    line = f"{BASE} --show {show} --format"
    assert value in appl(line, "text", "--plot", tmp_path / "a.png")[1]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert f'"{value}"' in json.dumps(json.loads(appl(line, "json")[1]))
    assert any(value in row for row in csv.reader(io.StringIO(appl(line, "csv")[1])))
    assert sympy.latex(sympy.S(value)) in appl(line, "latex")[1]
    for more in (["--digits", 4], ["--digits", 4, "--float"]):
        assert str(sympy.S(value).evalf(4)) in appl(line, "text", *more)[1]


@pytest.mark.parametrize("more", [[], ["--float"], ["--digits", 5]])
def test_an_undefined_correlation_is_marked(appl, more, tmp_path):
    line = "transient --arrival 1 --service Constant(1) --customers 3 --show correlation --format"
    rows = json.loads(appl(line, "json", "--plot", tmp_path / "a.png", *more)[1])["correlation"]
    assert rows[0] == [row[0] for row in rows] == ["undefined"] * 3
    exact = TransientQueue(1, Constant(1)).correlation(2, 3)
    assert float(sympy.S(rows[1][2])) == pytest.approx(float(exact), rel=1e-5)
    assert appl(line, "latex", *more)[1].count(r"\text{undefined}") == 3


def test_symbols_and_distributions_as_options(appl):
    assert r"\lambda" in appl("transient --arrival λ --service mu --customers 2 --format latex")[1]
    assert (
        "0.048424637"
        in appl(
            "transient --arrival 1 --service Erlang(2,4) --customers 5 --show covariance --digits 8"
        )[1]
    )


@pytest.mark.parametrize(
    ("more", "word"),
    [
        ("--arrival -1", "arrival"),
        ("--service 1,5", "comma"),
        ("--customers 2.5", "customers"),
        ("--customers 999999", "--float"),
        ("--show covarience", "covariance"),
        ("--format pdf", "--format"),
        ("--digits 0", "digits"),
        ("--servers", "--servers"),
        ("--plot a.xyz", ".png"),
        ("--plot no/such/a.png", "folder"),
        ("--nonsense 1", "--nonsense"),
        ("--service Erlong(2,4)", "erlang"),
    ],
)
def test_bad_options_get_one_line(appl, more, word):
    assert refused(appl(f"{BASE} {more}"), word)


def test_a_failed_write_leaves_the_old_file(appl, tmp_path, monkeypatch):
    target = tmp_path / "out.txt"
    assert appl(BASE, "--output", target)[:2] == (0, "")
    before = target.read_text()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert refused(appl(f"{BASE} --customers 4", "--output", target), "No space")
    assert (target.read_text(), list(tmp_path.iterdir())) == (before, [target])


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("transient", "mean", "0.533952"),
        ("interjection", "waiting_time(normal) mean", "19.9416128346"),
        ("hybrid", "virtual_waiting_time mean", "0.557855"),
        ("israeli", "mean_batch_size", "4.54687"),
        ("q-policy", "optimal_q", "0.170952"),
        ("call-centre", "fewest_servers", "13"),
    ],
)
def test_the_examples_of_format_version_1(appl, name, key, value):
    assert json.loads(appl("solve --format json", EXAMPLES / f"{name}.toml")[1])[key].startswith(
        value
    )
    assert appl("solve --format latex", EXAMPLES / f"{name}.toml")[1].startswith(r"\begin")


@pytest.mark.parametrize(
    "content",
    [
        *(MODEL.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")),
        MODEL.replace("\n", "\r\n"),
        MODEL.replace("\n", "\r"),
        MODEL.upper(),
        MODEL.replace('"', ""),
        MODEL.replace("0.5", '"0.5"').replace("3", "'3'"),
        MODEL.replace("0.5", ".5  # half"),
        MODEL.replace('"10/9"', "“10/9”"),
        MODEL.replace('"10/9"', "{ Distribution = Erlang, Shape = 1, rate = 10/9 }"),
        MODEL.replace('"10/9"', "Erlang(1, 10/9)"),
        MODEL + "version = 1",
    ],
)
def test_files_as_people_save_them(solve, content):
    assert solve(content) == solve(MODEL)
    assert solve(content)[0] == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (MODEL.replace("arrival", "arival"), ["arival", "did you mean 'arrival'"]),
        (MODEL.replace("model", "modle"), ["did you mean 'model'"]),
        (MODEL.replace("0.5", "1,5"), ["comma", "arrival"]),
        (MODEL.replace("0.5", '"1,5"'), ["comma"]),
        (MODEL + "Arrival = 2", ["twice"]),
        (MODEL + "version = 2", ["version 2"]),
        (MODEL.replace("0.5", "[" * 999), ["nesting"]),
        (MODEL.replace("0.5", "[1, 2]"), ["arrival"]),
        (MODEL.replace("0.5", "{ distribution = 'Erlang', shap = 2 }"), ["'shape'"]),
        (MODEL + "#" * 2_000_000, ["file_bytes"]),
        ("", ["model"]),
        (b"\x89PNG\r\n\x1a\n\xff\x00\x01", ["TOML"]),
    ],
    ids=range(12),
)
def test_faulty_files_name_the_cause(solve, content, words):
    assert refused(solve(content), *words)


def test_a_missing_file(appl, tmp_path):
    assert refused(appl("solve", tmp_path / "none.toml"), "cannot read")


def test_fuzzed_files_give_an_answer_or_one_line(solve):
    rng, solved = random.Random(2), 0
    texts = [
        (EXAMPLES / f"{name}.toml").read_text().replace("digits = 12", "digits = 3")
        for name in ("transient", "hybrid", "israeli", "q-policy")
    ]
    junk = [
        *'[]{}"=,.#\n-0 ',
        "x",
        "true",
        "nan",
        "oo",
        "[[",
        "1e999",
        "\0",
        "{}",
        "[]",
        "''",
        "\\",
    ]
    for _ in range(400):
        text = rng.choice(texts).partition("\n")[2]
        i = rng.randrange(len(text))
        result = solve(text[:i] + rng.choice(junk) + text[i + rng.choice([0, 1, 1, 4]) :])
        assert result[0] == 0 or refused(result), result
        solved += result[0] == 0
    assert 0 < solved < 200


@pytest.mark.parametrize(
    ("paper", "figures", "errata"),
    [
        ("transient", 298, 6),
        ("interjections", 44, 1),
        ("hybrid", 190, 178),
        ("israeli", 360, 112),
        ("q-policy", 199, 0),
    ],
)
def test_every_printed_figure_is_reproduced_or_explained(appl, paper, figures, errata):
    status, out, _ = appl(f"reproduce {paper} --format json")
    rows = json.loads(out)
    assert (status, len(rows), sum(bool(row["reason"]) for row in rows)) == (0, figures, errata)


def test_an_unexplained_difference_fails(appl, monkeypatch):
    monkeypatch.setattr(
        values, "calculator", lambda paper: lambda quantity, **inputs: sympy.Rational("0.40001")
    )
    status, out, _ = appl("reproduce interjections")
    assert (status, "44 UNEXPLAINED" in out) == (1, True)


def test_figures_are_written(appl, tmp_path):
    assert appl("reproduce israeli --figures", tmp_path / "new")[0] == 0
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["israeli-tables.png"]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            'model = "interjection"\narrival = 1\nservice = 2\ninterjecting = 0.5',
            {"priority_waiting_time(interjecting) mean": "1/3"},
        ),
        (
            'model = "interjection"\narrival = 1\nservice = 2\ninterjecting = 0.5\ntolerance = 1\n'
            'position = 3\nsensitivity = "interjecting"',
            {"passage_time(3) mean": "2/3", "waiting_time_at(3) mean": "2"},
        ),
        (
            'model = "hybrid"\narrival = 1\nservice = 2\nthreshold = 2\nstring = [1, 1]\n'
            'best_threshold = "variance"\nthresholds = [1, "oo"]',
            {"best_threshold": "oo", "busy_period(string) mean": "3"},
        ),
        (
            'model = "israeli"\nvip_arrival = 2\nvip_service = 3\narrival = 3\nservice = 2\n'
            'join = 0.5\nmax_groups = "oo"\nclearing_time = [1, 4]',
            {"clearing_time mean": "7"},
        ),
        (
            'model = "q-policy"\narrival = 0.95\nservice = 1\nholding_cost = 1',
            {"holding_cost": "400", "workload mean": "19"},
        ),
        (
            'model = "transient"\narrival = 1\nservice = "Erlang(2, 4)"\nshow = "steady"',
            {"mean": "7/8"},
        ),
    ],
    ids=range(6),
)
def test_a_model_file_reaches_the_further_quantities(text, wanted, tmp_path, capsys):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(path), "--format", "json"])
    found = json.loads(capsys.readouterr().out)
    for name, value in wanted.items():
        assert sympy.nsimplify(found[name]) == sympy.S(value)


def test_the_command_prints_a_models_formulas(tmp_path, capsys):
    (path := tmp_path / "model.toml").write_text('model = "q-policy"\narrival = "a"\nservice = "b"')
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(path), "--show", "formulas", "--format", "latex"])
    assert r"\rho &= \frac{a}{b}" in capsys.readouterr().out
