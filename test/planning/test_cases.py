"""The reference cases, whose optima come from an exhaustive sweep made elsewhere."""

import json
from itertools import pairwise

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy.spatial import cKDTree

from mtl_planner import load_scenario, plan


@pytest.mark.parametrize('method', ['auto', 'search'])
def test_nested_formulas(shared, method):
    for line in (shared / 'cases/nested.jsonl').read_text().splitlines():
        case = json.loads(line)
        result = plan(load_scenario(case['scenario']), method)
        assert result.status == ('infeasible' if case['cost'] is None else 'optimal'), line
        assert result.cost == pytest.approx(case['cost'], abs=1e-5), line


def test_the_papers_scenarios(shared):
    for name, cost in json.loads((shared / 'cases/paper/costs.json').read_text()).items():
        result = plan(load_scenario(shared / f'cases/paper/{name}.yaml'))
        assert (result.status, result.cost) == ('optimal', cost), name


def test_buildings_are_proven_within_their_bands(shared):
    for name, band in json.loads((shared / 'cases/buildings/costs.json').read_text()).items():
        file = shared / f'cases/buildings/{name}.yaml'
        result = plan(load_scenario(file))
        assert result.status == ('optimal' if band else 'infeasible'), name
        if band:
            assert band[0] - 1e-5 <= result.cost <= 1.05 * band[1], name
            assert_clear_of_pixels(file, result.path)


def test_the_example_is_clear_of_its_pixels(examples):
    result = plan(load_scenario(examples / 'workshop.yaml'))
    assert result.status == 'optimal'
    assert_clear_of_pixels(examples / 'workshop.yaml', result.path)


def assert_clear_of_pixels(file, path):
    """Read the image afresh, and measure from points along the path to each dark square."""
    scenario = yaml.safe_load(file.read_text())
    map_file = file.parent / scenario['map']
    meta = yaml.safe_load(map_file.read_text())
    grey = np.asarray(Image.open(map_file.parent / meta['image']))[::-1]
    size, radius = meta['resolution'], scenario['robot']['radius']
    dark = np.argwhere(1 - grey / 255 > meta['free_thresh'])[:, ::-1]
    centres = (dark + 0.5) * size + meta['origin'][:2]
    points = np.concatenate([np.linspace(a, b, 12) for a, b in pairwise(path)])
    _, nearest = cKDTree(centres).query(points, k=8)
    gaps = np.maximum(abs(centres[nearest] - points[:, None]) - size / 2, 0)
    assert np.linalg.norm(gaps, axis=2).min() >= radius - 1e-6
    assert abs(np.diff(path, axis=0)).max() <= scenario['cell_size'] + 1e-6


@pytest.mark.parametrize('method', ['auto', 'search'])
def test_structured_missions_under_every_objective(shared, method):
    lines = (shared / 'cases/structured.jsonl').read_text().splitlines()
    for line in lines if method == 'auto' else lines[::4]:  # `auto` begins with the search
        case = json.loads(line)
        scenario, preferences = case['scenario'], case['preferences']
        for changes, cost in (
            ({}, case['cost']),
            ({'cost': 'time'}, case['soonest']),
            ({'mission': preferences['mission']}, preferences['cost']),
        ):
            result = plan(load_scenario({**scenario, **changes}), method, time_limit=120)
            assert result.status == ('infeasible' if cost is None else 'optimal'), line
            assert result.cost == pytest.approx(cost, abs=1e-5), line
