"""Record a release, so that the tests can hold later code against it.

`make record-release COMMIT=...` runs this file. It unpacks that commit, runs itself again with the
commit's own code, and fills `tests/released/<commit>/`.
"""

import io
import json
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=HERE.parents[1], capture_output=True, check=True)


def record(commit):
    name = git("rev-parse", "--short=7", f"{commit}^{{commit}}").stdout.decode().strip()
    with tempfile.TemporaryDirectory() as tree:
        with tarfile.open(fileobj=io.BytesIO(git("archive", name).stdout)) as archive:
            archive.extractall(tree)
        command = [sys.executable, __file__, name, tree]
        path = os.pathsep.join([tree, str(HERE.parent)])
        subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, check=True)


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n", "utf-8")


def write_release(folder, tree):
    from released import interface, stored

    import appl_py

    assert Path(appl_py.__file__).is_relative_to(tree), "the installed package was imported"
    for part in ("models", "pickles"):
        (folder / part).mkdir(parents=True)
    write_json(folder / "interface.json", interface.describe())
    for model in sorted((tree / "examples").glob("*.toml")):
        shutil.copyfile(model, folder / "models" / model.name)
        write_json(folder / "models" / f"{model.stem}.json", interface.solve(model))
    things = stored.things()
    for name, thing in things.items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    write_json(folder / "answers.json", {name: stored.answers(v) for name, v in things.items()})


if __name__ == "__main__":
    if len(sys.argv) == 2:
        record(sys.argv[1])
    else:
        write_release(HERE / sys.argv[1], Path(sys.argv[2]))
