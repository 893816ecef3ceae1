import ast
import compileall
import importlib
import operator
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest

import pulsenoise as pn
from pulsenoise.engines import jit

PACKAGE = Path(jit.__file__).parents[1]


def test_disabling_the_compiler_is_named_as_the_cause():
    code = "import pulsenoise as pn; pn.simulate(pn.DampedRandomWalk(5), [0.0, 1, 2], rng=1)"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("module", "terminal", "lines"),
    [("pulsenoise.engines.x", True, 1), ("pulsenoise.engines.x", False, 0), ("other", True, 0)],
)
def test_compiling_is_announced_once_on_a_terminal(monkeypatch, capsys, module, terminal, lines):
    def double(x):
        return 2 * x

    monkeypatch.setitem(sys.modules, module, sys.modules[__name__])
    double.__module__ = module
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(jit._NOTICE, "said", False)
    compiled = jit.numba.njit(double)
    assert (compiled(1), compiled(1.5)) == (2, 3)
    assert capsys.readouterr().err.count("compiling") == lines


@pytest.mark.slow
@pytest.mark.parametrize("form", ["zip", "bytecode"])
def test_the_package_simulates_without_its_source_files(tmp_path, form):
    place = tmp_path / "copy"
    shutil.copytree(PACKAGE, place / "pulsenoise", ignore=shutil.ignore_patterns("__pycache__"))
    if form == "zip":
        place = shutil.make_archive(tmp_path / "packed", "zip", place)
    else:
        compileall.compile_dir(place, quiet=1, legacy=True)
        for source in list(place.rglob("*.py")):
            source.unlink()
    code = (
        "import pulsenoise as pn; print(pn.__file__); "
        "print(pn.simulate(pn.DampedRandomWalk(3), [0, 1.0], rng=1).signal.values.tolist())"
    )
    caches = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(tmp_path / "cache"))
    environment = os.environ | caches | {"PYTHONPATH": str(place)}
    done = subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=tmp_path)
    origin, values = done.decode().splitlines()
    assert origin.startswith(str(place))
    wanted = pn.simulate(pn.DampedRandomWalk(3), [0, 1.0], rng=1).signal.values
    assert ast.literal_eval(values) == pytest.approx(wanted)


@pytest.mark.slow
def test_the_filters_are_exact_under_numbas_own_pipeline(tmp_path):
    """Any version of numba that is not listed as tested takes it."""
    code = (
        "import sys, numba, pytest\n"
        "numba.version_info = numba.version_info._replace(short=(9, 9))\n"
        "from pulsenoise.engines import jit; assert 'pipeline_class' not in jit._INNER\n"
        "sys.exit(pytest.main(['-qx', 'tests/engines/kalman', 'tests/engines/test_gaussian.py']))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=PACKAGE.parent, check=True)


def _index(table, counts, flags, i, small):
    table[i, -1] = counts[small] + table[-2, i]
    table[0][1] = flags[i]
    counts[-1] = table[1, 0] + 0.75
    counts[i] += 1
    return table[small, small]


@pytest.mark.parametrize("i", [-3, -1, 0, 2])
@pytest.mark.parametrize("order", "CF")
def test_a_lean_kernel_indexes_as_numpy_does(i, order):
    def outcome(function):
        table = np.arange(12.0).reshape(3, 4).copy(order)
        counts, flags = np.arange(3, dtype=np.int32) * 7, np.array([True, False, False])
        return function(table, counts, flags, i, np.uint8(2)), table.tolist(), counts.tolist()

    assert outcome(_COMPILED_INDEX) == outcome(_index)


_COMPILED_INDEX = jit.numba.njit(**jit._OPTIONS, **jit._LEAN)(_index)


def test_compiling_leaves_numbas_operators_as_they_were():
    jit.numba.njit(**jit._OPTIONS, **jit._LEAN)(lambda x: x + 1)(1)
    addition = _COMPILED_INDEX.typingctx.resolve_value_type(operator.add)
    assert "get_call_type" not in vars(addition)


def test_a_fingerprint_changes_with_any_file_that_a_kernel_may_inline(tmp_path, monkeypatch):
    files = {
        "top": "from . import middle\n",
        "middle": "from .deep.bottom import (\n    SIZE,\n)\n",
        "deep/bottom": "SIZE = 8\n",
        "unrelated": "",
    }
    (tmp_path / "sample" / "deep").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "sample" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("sample.top")

    def fingerprint_after_editing(name):
        (tmp_path / "sample" / f"{name}.py").write_text(files[name] + "# changed\n")
        jit._sources.cache_clear()
        jit._fingerprint.cache_clear()
        return jit._fingerprint("sample.top")

    before = jit._fingerprint("sample.top")
    assert fingerprint_after_editing("unrelated") == before
    after = [fingerprint_after_editing(name) for name in ("deep/bottom", "middle", "top")]
    assert len({before, *after}) == 4


def test_every_import_among_the_engines_is_in_the_fingerprint():
    """The search for imports is a pattern, which some ways of writing one would escape."""
    for path in (PACKAGE / "engines").rglob("[!_]*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        importlib.import_module(module)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                parent = resolve_name(relative, module.rpartition(".")[0])
                for name in (f"{parent}.{alias.name}" for alias in node.names):
                    assert (name if name in sys.modules else parent) in jit._sources(module), path
