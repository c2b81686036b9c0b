"""Problems that are shared among budgets equal those that are made afresh for each episode."""

import pytest

from ermab_gym import InputError, Programme, write_templates
from ermab_gym.evaluation import budget_variants
from ermab_gym.programme.forecast import cohort_setting
from ermab_gym.programme.reading import read_cohort
from ermab_gym.studies.capacity_views import capacity_files, capacity_outputs

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")


@pytest.fixture(scope="module")
def programme(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guide")
    write_templates(folder)
    programme = Programme.load(folder / "programme.toml")
    programme.write(programme.fit())
    return programme


def problems_of(setting):
    variants = [setting, setting.varied(budget=0), setting.varied(budget=31)]
    variants.append(setting.varied(budget=31, horizon=3))
    return [variant.problems(seed) for seed in (4, 0, 7, 4) for variant in variants]


@pytest.mark.parametrize("most_kept", [1, 100])
@pytest.mark.parametrize("uncertainty", [False, True])
@pytest.mark.parametrize("rules", [{}, {"holdout": 0}, {"rest_steps": 2, "max_contacts": 3}])
def test_shared_problems_equal_fresh_ones(programme, rules, uncertainty, most_kept, monkeypatch):
    cohort = read_cohort(programme.replace(**rules))
    monkeypatch.setattr(budget_variants, "_MOST_KEPT", most_kept)
    shared = problems_of(cohort_setting(cohort, uncertainty=uncertainty))
    monkeypatch.setattr(budget_variants, "_SMALL", 0)
    assert shared == problems_of(cohort_setting(cohort, uncertainty=uncertainty))


def test_a_seeds_world_is_drawn_once_for_every_budget(programme):
    setting = cohort_setting(read_cohort(programme), uncertainty=True)
    first = setting.varied(budget=5).problems(0)
    other_seed = setting.varied(budget=5).problems(1)
    other_budget = setting.varied(budget=6).problems(0)
    assert other_budget.world.models is first.world.models
    assert other_seed.world != first.world
    assert other_seed.planned is first.planned
    with pytest.raises(InputError, match="budget"):
        setting.varied(budget=2.5).problems(0)


def test_capacity_saves_the_same_files_with_nothing_shared(programme, monkeypatch):
    programme = programme.replace(agents=["mmr"], seeds=2, max_budget=2)
    shared = capacity_files(programme.capacity())
    monkeypatch.setattr(budget_variants, "_SMALL", 0)
    found = programme.capacity()
    assert shared == capacity_files(found)
    report_alone = capacity_outputs(found).render(skip={"capacity.png", "capacity.pdf"})
    assert report_alone["report.html"] == shared["report.html"]
