"""The holdout's record: a plan keeps it, and a review compares by it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Problem, Programme, plan, review
from ermab_gym.errors import collect_notices
from ermab_gym.programme.holdout import held_out

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
RATES = np.tile([[0.5, 0.5], [0.2, 0.8]], (1, 2, 1, 1))
MODEL = Problem.from_dense(RATES, [[0.0, 1.0]], [0], budget=1)
IDS = [f"P{number:03}" for number in range(200)]
QUICK = {"budget": 40, "agent": "random", "simulations": 0, "horizon": 12}


def drawn(ids, share):
    return set(np.array(ids)[held_out(ids, share)])


def log_of(ids, barred_by_step):
    """Simulate a log in which two in five of those who are not barred are contacted."""
    rng = np.random.default_rng(0)
    steps = []
    for step, barred in enumerate(barred_by_step, start=1):
        action = (rng.random(len(ids)) < 0.4) & ~np.isin(ids, list(barred))
        state = rng.integers(2, size=len(ids))
        steps.append(pd.DataFrame({"arm": ids, "step": step, "state": state, "action": 1 * action}))
    return pd.concat(steps)


def planned(ids, share, log=None, out="contacts.csv"):
    """Save a plan, and return those held out and the notices."""
    roster = pd.DataFrame({"arm": ids, "state": 0})
    with collect_notices() as notices:
        result = plan(
            MODEL, roster, history=log, since=1, holdout=share, out=out, overwrite=True, **QUICK
        )
    return set(result.arms.query("holdout")["arm"]), " ".join(map(str, notices))


def reviewed(log, **settings):
    with collect_notices() as notices:
        result = Programme(model=MODEL, log=log, **QUICK, **settings).review()
    return result, " ".join(map(str, notices))


def members(result, column):
    return set(result.people.query(column)["arm"])


@pytest.mark.parametrize("out", ["contacts.csv", "lists/{step}.xlsx", "lists/{step}"])
@pytest.mark.parametrize("spell", [str.lower, lambda text: text[1:] + ".0"])
def test_the_holdout_outlives_a_new_spelling_and_newcomers_get_the_lottery(out, spell):
    ids = IDS if spell is str.lower else [text[1:] for text in IDS]
    respelled = dict(zip(ids, map(spell, IDS), strict=True))
    first, _ = planned(ids, 0.2, out=out)
    kept = {respelled[person] for person in first}
    newcomers = [f"new{number}" for number in range(30)]
    today = list(respelled.values())
    for n_steps in (1, 2):
        log = log_of(today, [kept] * n_steps)
        held, _ = planned(today + newcomers, 0.2, log, out)
        assert held == kept | drawn(newcomers, 0.2)
    assert members(reviewed(log, lists=out)[0], "holdout") == kept


def test_a_file_with_only_ids_and_groups_is_kept_and_shows_a_change_of_share():
    first = drawn(IDS, 0.2)
    record = pd.DataFrame({"arm": sorted(first), "group": "All"})
    lower = [person.lower() for person in IDS]
    record.to_csv("contacts-holdout.csv", index=False)
    held, said = planned(lower, 0.2, log_of(lower, [()]))
    assert held == {person.lower() for person in first}
    assert "saved with a share" not in said
    for share in (0.1, 0.3):
        record.to_csv(f"by{share * 10:.0f}-holdout.csv", index=False)
        held, said = planned(IDS, share, log_of(IDS, [first]), f"by{share * 10:.0f}.csv")
        assert held == drawn(IDS, share)
        assert "saved with a share of 0.2" in said


@pytest.mark.parametrize("out", ["contacts.csv", "lists/{step}.csv"])
@pytest.mark.parametrize("shares", [(0.2, 0.2, 0.4), (0.4, 0.2, 0.2), (0.2, 0, 0.2)])
def test_those_who_switch_are_in_neither_arm(shares, out):
    barred = []
    for step, share in enumerate(shares):
        held, said = planned(IDS, share, log_of(IDS, barred) if barred else None, out)
        assert held == drawn(IDS, share)
        assert ("saved with a share" in said) == (step > 0 and share != shares[step - 1])
        barred.append(held)
    log = log_of(IDS, barred)
    result, said = reviewed(log, lists=out, holdout=shares[-1])
    throughout = drawn(IDS, min(shares))
    ever = drawn(IDS, max(shares))
    assert members(result, "holdout") == throughout
    assert members(result, "switched") == ever - throughout
    assert "share changed" in said
    if not throughout:
        assert "nobody was held out in every" in result.answer()[0]
        return
    without = review(MODEL, log[~log["arm"].isin(ever - throughout)], holdout=0.2, **QUICK)
    pd.testing.assert_frame_equal(result.effects, without.effects)


def test_someone_held_out_and_contacted_is_counted_and_stays_in_the_holdout():
    held = drawn(IDS, 0.2)
    log = log_of(IDS, [held] * 4)
    log.loc[(log["arm"] == min(held)) & (log["step"] == 2), "action"] = 1
    result, said = reviewed(log, holdout=0.2)
    assert members(result, "holdout") == held
    assert f"1 of the {len(held)} people held out were contacted" in " ".join(result.answer())
    assert "cannot have been" not in said


@pytest.mark.parametrize(("given", "step"), [(0.4, "In 1, 2, people"), (0.2, "In 3, the next")])
def test_with_no_record_the_log_shows_that_the_share_changed(given, step):
    log = log_of(IDS, [drawn(IDS, share) for share in (0.2, 0.2, 0.4)])
    _, said = reviewed(log, holdout=given)
    assert f"cannot have been {given} throughout. {step}" in said


def test_a_log_with_more_people_than_the_roster_keeps_both_arms_alike():
    held, _ = planned(IDS[:100], 0.2)
    result, _ = reviewed(log_of(IDS, [held | set(IDS[100:])] * 3))
    assert members(result, "holdout") == drawn(IDS, 0.2)


def test_a_function_reads_only_the_files_that_it_is_given():
    held, _ = planned(IDS, 0.2)
    log = log_of(IDS, [held] * 3)
    assert review(MODEL, log, **QUICK).effects is None
    own = pd.DataFrame({"id": IDS[:30]})
    for files, expected in [("*.csv", held), (Path("contacts-holdout.csv"), held), (own, IDS[:30])]:
        result = review(MODEL, log, holdout_files=files, **QUICK)
        assert members(result, "holdout") == set(expected)
    with pytest.raises(InputError, match="not a holdout file"):
        review(MODEL, log, holdout_files="contacts.csv", **QUICK)
    with pytest.raises(InputError, match="newer"):
        review(MODEL, log, holdout_files=own.assign(format=3), **QUICK)
