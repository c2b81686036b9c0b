"""The scorecard's list is fixed for its version."""

import numpy as np

import ermab_gym.problem
from ermab_gym.evaluation.setting import Setting
from ermab_gym.hashing import hash_contents
from ermab_gym.studies.scorecard_settings import SEEDS, SETTINGS, VERSION

# Published scores rest on these. If one changes, add a new version and leave this one as it is.
DIGESTS = {
    1: {
        "Synthetic": "39d4b37604ce3d9c",
        "Maternal": "0683286731c352ab",
        "Diabetes": "fb965ec264642315",
        "Maternal-unseen": "bc371d4e9117b8ab",
        "Diabetes-hidden": "a6a1d85b61863deb",
        "Synthetic-rest": "b9b2eb8d8dd96745",
        "Synthetic-cap": "97fd56f17d9becea",
        "Maternal-enrolment": "46d5e06efd332b53",
        "Circulant": "2602e217919c3dda",
        "Restart": "c1b37e24864a5ffc",
        "Deadline": "83287ad8bd6e6ef8",
        "Recovering": "65a1d185e0affd5b",
        "AgeOfInformation": "672deca1df6eb6bc",
        "CPAP": "2dcc979bc9f44190",
        "ThreeState": "86d180eacdefa7e8",
        "Conveyor": "69700ce4846495e5",
        "ReliableGreedy": "efcc3dc7179dd5a4",
        "TwoProcess": "38e775a0b00022c1",
        "SIS": "ef8ad67a997c44c3",
    }
}


def _hash_rounded(contents):
    """The last digits of a computed rate may differ between processors."""
    rounded = {}
    for name, value in contents.items():
        rounded[name] = value.round(7) if isinstance(value, np.ndarray) else value
    return hash_contents(rounded)


def test_each_setting_is_one_problem_that_is_pinned_to_the_version(monkeypatch):
    monkeypatch.setattr(ermab_gym.problem, "hash_contents", _hash_rounded)
    digests = []
    for entry in SETTINGS:
        setting = Setting.of(entry.env_id, entry.arguments)
        problem = setting.problem(seed=0)
        assert problem == setting.problem(seed=1)
        digests.append((entry.label, problem.digest()[:16]))
    assert digests == list(DIGESTS[VERSION].items())
    assert SEEDS == 20
