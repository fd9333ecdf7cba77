"""Programs and files from each recorded release work with today's code."""

import copy
import importlib
import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import pytest
import sympy
from released import interface, stored

import appl_py as ap
from appl_py.arithmetic import pickles

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def read(path):
    return json.loads(path.read_text("utf-8"))


def accepts_the_same_calls(old, new):
    """Parameters keep their places, names and defaults. Any new one is optional."""
    if old is None or new is None:
        return old == new
    kept = all(a[:2] == b[:2] and a[2] in (None, b[2]) for a, b in zip(old, new))
    optional = all(p[2] is not None or p[1].startswith("VAR") for p in new[len(old) :])
    return len(new) >= len(old) and kept and optional


def answers_in_another_process(folder):
    command = [sys.executable, HERE / "stored.py", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def differing(found, expected):
    return {
        name: (found[name], values)
        for name, values in expected.items()
        if found[name]
        != [v if isinstance(v, str) else pytest.approx(v, rel=1e-9, abs=0) for v in values]
    }


def numbers_in(formula):
    """The coefficient, the power and the rate of each term c·tᵏ·exp(r·t)."""
    t, terms = sympy.Symbol("t"), []
    for term in sympy.expand(sympy.S(formula)).args:
        rate = sum(growth.args[0] / t for growth in term.atoms(sympy.exp))
        terms.append(
            [
                float(v)
                for v in (rate, *term.replace(sympy.exp, lambda _: 1).as_coeff_exponent(t)[::-1])
            ]
        )
    return [number for term in sorted(terms) for number in term]


def test_the_first_release_is_recorded():
    assert HERE / "22c2590" in RELEASES


@each_release
def test_public_names_accept_the_same_calls(release):
    old, new = read(release / "interface.json")["names"], interface.names()
    assert [name for name in old if name not in new] == []
    changed = [name for name in old if not accepts_the_same_calls(old[name], new[name])]
    assert changed in ([], ["appl_py.P"])


def test_a_number_after_an_event_is_still_its_digits():
    event = ap.Exponential(1) > 1
    assert str(ap.P(event, 5)) == str(ap.P(event, digits=5)) == "0.36788"
    assert ap.P(event, None) == sympy.exp(-1)


@each_release
def test_flags_keep_their_defaults(release):
    old, new = read(release / "interface.json")["flags"], interface.flags()
    assert old.keys() <= new.keys()
    assert [flag for flag in old if new[flag] != old[flag] and not old[flag]["required"]] == []
    commands = {flag.split()[0] for flag in old}
    added = [flag for flag in new.keys() - old.keys() if flag.split()[0] in commands]
    assert [flag for flag in added if new[flag]["required"]] == []


@each_release
def test_module_paths_still_import(release):
    for name in read(release / "interface.json")["modules"]:
        assert importlib.import_module(name).__doc__


@pytest.mark.parametrize(
    "model", sorted(HERE.glob("*/models/*.toml")), ids=lambda p: f"{p.parents[1].name}-{p.stem}"
)
def test_a_model_file_gives_its_results(model):
    old, new = read(model.with_suffix(".json")), interface.solve(model)
    if "pdf" in old:  # it now has more digits, and must round to the recorded ones
        recorded, printed = (numbers_in(results.pop("pdf")) for results in (old, new))
        assert printed == pytest.approx(recorded, rel=5e-6)
    assert {name: new.get(name) for name in old} == old


@each_release
def test_pickles_open_whole_in_another_process(release):
    found = answers_in_another_process(release / "pickles")
    assert differing(found, read(release / "answers.json")) == {}


def test_todays_pickles_open_whole_in_another_process(tmp_path):
    things = stored.things()
    for name, thing in things.items():
        (tmp_path / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    expected = {name: stored.answers(thing) for name, thing in things.items()}
    assert differing(answers_in_another_process(tmp_path), expected) == {}


def test_todays_pickles_hold_no_path_that_may_move():
    for thing in stored.things().values():
        if not isinstance(thing, Exception):
            texts = {str(text) for _, text, _ in pickletools.genops(pickle.dumps(thing))}
            paths = {text for text in texts if text.startswith("appl_py")}
            assert paths <= {pickles.__name__, "appl_py.simulation.estimates"}
            assert pickles.__name__ in paths


def test_a_newer_pickle_is_refused_before_its_content_is_read(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickles, "VERSION", pickles.VERSION + 1)
        content = pickle.dumps(-ap.Poisson(2)).replace(b"sympy.core", b"sympy.gone")
    with pytest.raises(ap.ApplError, match=r"format version \d+.*upgrade appl-py"):
        pickle.loads(content)


def test_copies_go_through_the_same_format():
    law = -ap.Poisson(2)
    assert copy.copy(law) == copy.deepcopy(law) == law


def test_old_paths_that_are_now_folders_keep_their_names():
    from appl_py.algebra.kernel import constant
    from appl_py.algebra.operations import add

    assert add(constant(ap.Constant(1).mean()), ap.Constant(2)._law).low == 3


def test_an_old_path_is_still_an_attribute_of_its_folder():
    assert ap.arithmetic.reading.number("1/2", "x").q == 2


def test_a_users_own_table_is_copied_whole():
    class Counts(ap.Table):
        def __init__(self, n):
            super().__init__(["n"], [[n]])

    assert copy.copy(Counts(3)).rows == [[3]]
