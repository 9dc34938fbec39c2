"""Imports follow the order of the packages in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TABLE = (ROOT / 'docs' / 'architecture.md').read_text().split('## Rules')[0]
ORDER = ['errors', 'limits', *re.findall(r'^\| `(\w+)', TABLE, re.MULTILINE), 'entry']


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f'{node.module}.{alias.name}'.split('.') for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split('.') for alias in node.names)


def test_a_package_imports_only_from_those_before_it():
    wrong = []
    for file in (ROOT / 'mtl_planner').rglob('*.py'):
        own = file.relative_to(ROOT).parts[1].removesuffix('.py')
        for top, *rest in () if own.startswith('__') else imports(file):
            if top == 'mtl_planner' and ORDER.index(rest[0]) > ORDER.index(own):
                wrong.append((file.name, rest[0]))
            if top == 'rclpy' and own != 'ros':
                wrong.append((file.name, top))
    assert not wrong


def test_nothing_outside_the_tests_imports_from_them():
    modules = {'test', *(file.stem for file in (ROOT / 'test').rglob('*.py'))}
    wrong = [
        (file.name, top)
        for folder in ('benchmarks', 'examples', 'launch', 'mtl_planner', 'scripts')
        for file in (ROOT / folder).rglob('*.py')
        for top, *_ in imports(file)
        if top in modules
    ]
    assert not wrong
