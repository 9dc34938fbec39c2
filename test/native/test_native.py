"""Building and calling compiled code, on a package of one small library."""

import gc
import os
import shutil

import numpy as np
import pytest

from mtl_planner.native import compiler, library
from mtl_planner.native.compiler import CompilerError

SOURCE = """
#include "native/call.hpp"

int alive = 0;

struct Counter : Instance {
  int64_t total = 0;
  Counter() { ++alive; }
  ~Counter() { --alive; }
};

FOR_PYTHON(echo) { call.give("values", call.array<double>("values")); }
FOR_PYTHON(exhaust) { throw std::bad_alloc(); }
FOR_PYTHON(create) { call.keep(new Counter); }
FOR_PYTHON(add) { call.give("total", vector{call.self<Counter>().total += call.value<int>("x")}); }
FOR_PYTHON(count) { call.give("alive", vector{alive}); }
"""


@pytest.fixture(scope='module')
def built(tmp_path_factory):
    package = tmp_path_factory.mktemp('built') / 'package'
    (package / 'native').mkdir(parents=True)
    shutil.copy(compiler.PACKAGE / 'native' / 'call.hpp', package / 'native')
    (package / 'toy.cpp').write_text(SOURCE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, 'PACKAGE', package)
        patch.setattr(compiler, 'FLAGS', [*compiler.FLAGS, '-O0'])  # for a quicker build
        compiler.build_all(package / 'native')
        yield package


@pytest.fixture
def package(built, tmp_path, monkeypatch):
    """An installed copy, on a machine with no compiler."""
    package = shutil.copytree(built, tmp_path / 'package')
    monkeypatch.setattr(compiler, 'PACKAGE', package)
    monkeypatch.setattr(compiler, 'INSTALLED', package / 'native')
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path / 'cache'))
    monkeypatch.setenv('CXX', 'no-such-compiler')
    library._load.cache_clear()
    yield package
    library._load.cache_clear()


def edit(file):
    file.write_text(file.read_text() + '// changed\n')


@pytest.mark.parametrize(
    'values', [[], 2.5, [True, False], np.arange(6, dtype=np.int16).reshape(2, 3).T, [2**40]]
)
def test_any_numbers_arrive_flattened(package, values):
    echoed = library.call('toy.cpp', 'echo', values=values)['values']
    assert echoed.tolist() == np.ravel(values).tolist()


def test_an_exception_comes_back_as_one(package):
    with pytest.raises(RuntimeError, match='echo: no argument is named values'):
        library.call('toy.cpp', 'echo')
    with pytest.raises(MemoryError):
        library.call('toy.cpp', 'exhaust')


def test_an_instance_lives_as_long_as_its_owner(package):
    counter = library.Instance('toy.cpp', 'create')
    assert [counter.call('add', x=x)['total'][0] for x in (2, 3)] == [2, 5]
    del counter
    gc.collect()
    assert library.call('toy.cpp', 'count')['alive'][0] == 0


def test_a_current_library_is_not_built_again_and_an_orphan_goes(package):
    (package / 'native' / '_gone.abi3.so').touch()
    compiler.build_all(package / 'native')
    library.load_all()
    assert [file.name for file in package.rglob('*.so')] == ['_toy.abi3.so']


@pytest.mark.parametrize('changed', ['toy.cpp', 'native/call.hpp'])
def test_a_stale_library_is_not_loaded_and_the_error_says_what_to_install(package, changed):
    edit(package / changed)
    for attempt in (library.load_all, lambda: compiler.build_all(package / 'native')):
        with pytest.raises(CompilerError, match=r'toy\.cpp must be compiled.*apt install g\+\+'):
            attempt()


def test_a_failure_has_the_compilers_words(package, monkeypatch):
    monkeypatch.setenv('CXX', 'sh -c "echo no such type >&2; exit 1"')
    edit(package / 'toy.cpp')
    with pytest.raises(CompilerError, match='no such type'):
        library.load_all()


def test_the_cache_keeps_only_the_newest_versions(package, tmp_path, monkeypatch):
    made = []

    def build(source, file):
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(package / 'native' / '_toy.abi3.so', file)
        os.utime(file, (len(made), len(made)))
        made.append(file)

    monkeypatch.setattr(compiler, 'build', build)
    for _ in range(8):
        edit(package / 'toy.cpp')
        library._load.cache_clear()
        library.load_all()
    assert set((tmp_path / 'cache').rglob('*.so')) == set(made[-5:])
