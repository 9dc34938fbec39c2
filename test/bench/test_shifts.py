"""The generated missions have the shapes of those in benchmarks/shifts, and can be met."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from mtl_planner import InputError, load_scenario
from mtl_planner.bench import mixtures
from mtl_planner.bench.generate import hall
from mtl_planner.bench.mixtures import ADDITIONS, CHOICES, NESTED, draw_mixture
from mtl_planner.bench.shifts import KINDS, SHIFTS, draw, draw_shift

FILES = Path(__file__).parents[2] / 'benchmarks/shifts'


def shapes(mission):
    return Counter(re.sub(r'\d+', '0', clause) for clause in mission.split(' & '))


@pytest.mark.parametrize('kind', SHIFTS)
def test_a_shift_has_the_shape_of_its_file_and_a_valid_witness(kind):
    shift, file = draw_shift(kind, seed=1), yaml.safe_load((FILES / f'{kind}.yaml').read_text())
    assert shapes(shift.mission) == shapes(file['mission'])
    assert set(shift.world.regions) == set(file['regions'])
    assert shift.witness_cost() > 0


@pytest.mark.parametrize('kind', [kind for kind in KINDS if kind not in SHIFTS])
def test_the_other_kinds_have_a_valid_witness(kind):
    assert draw_shift(kind, seed=1, small=True).witness_cost() > 0


@pytest.mark.parametrize('addition', ADDITIONS)
def test_a_mixture_has_a_valid_witness(addition):
    for seed, kind in enumerate(list(SHIFTS)[list(ADDITIONS).index(addition) % 2 :: 2]):
        assert draw_mixture(seed, kind, addition, small=True).witness_cost() > 0, kind


@pytest.mark.parametrize('template', [*CHOICES, *NESTED])
def test_the_errand_meets_each_template(template):
    def drive(witness):
        return mixtures._errand(witness, SHIFTS['tour_20'].drive, (template,))

    shift = draw(template, SHIFTS['tour_20']._replace(drive=drive), 1, None, small=True)
    assert shift.witness_cost() > 0


def test_a_witness_that_stops_short_is_rejected():
    shift = draw_shift('tour_20', seed=1, small=True)
    assert replace(shift, witness=shift.witness[:-10]).witness_cost() is None


def test_a_seed_fixes_the_layout():
    first, again, other = (draw_mixture(seed, 'tour_20', small=True) for seed in (1, 1, 2))
    assert (first.mission, first.witness.tolist()) == (again.mission, again.witness.tolist())
    assert first.witness.tolist() != other.witness.tolist()


def test_a_site_gives_the_map_and_the_start(examples):
    site = load_scenario(examples / 'workshop.yaml')
    shift = draw_shift('patrol_closure', seed=1, site=site)
    assert (shift.scenario().world.lattice.grid.data == site.world.lattice.grid.data).all()
    assert shift.scenario().start == site.start
    assert shift.witness_cost() > 0


def test_a_site_that_cannot_hold_a_shift_is_bad_input(examples):
    with pytest.raises(InputError, match='tour_40 does not fit on this site: no room for 40'):
        draw_shift('tour_40', seed=1, site=hall(sides=(5, 5)))
    with pytest.raises(InputError, match='needs a scenario with a map'):
        draw_shift('tour_40', seed=1, site=load_scenario(examples / 'grid.yaml'))
