import inspect
import json
import pickle
import warnings

import pytest

from claimzoo.core.arguments import check_memory
from claimzoo.core.errors import InputError
from claimzoo.core.old_names import in_new_names, memory_limit, read_only_options, renamed

RECOMMENDED = read_only_options({"harmonics": 1, "trend": 2}, season="harmonics")


@renamed(season="harmonics", recommended=RECOMMENDED)
def build(table, harmonics=0, *, trend=0):
    return table, harmonics, trend


@renamed("max_points", max_points=memory_limit(50), max_values=memory_limit(8))
def limited(fit, *, max_gigabytes=1.0):
    return max_gigabytes


def test_an_old_name_works_in_silence_and_is_not_shown():
    with warnings.catch_warnings(action="error"):
        assert build("t", season=3) == build("t", 3) == build("t", harmonics=3) == ("t", 3, 0)
    assert list(inspect.signature(build).parameters) == ["table", "harmonics", "trend"]
    assert in_new_names(build, {"season": 3, "other": 4}) == {"harmonics": 3, "other": 4}


def test_both_names_at_once_are_refused():
    with pytest.raises(TypeError, match="both harmonics and its old name season"):
        build("t", season=3, harmonics=2)
    with pytest.raises(TypeError, match="harmonics"):
        build("t", 2, season=3)


@pytest.mark.parametrize(
    "options",
    [{**RECOMMENDED, "season": 0}, dict(RECOMMENDED, season=0), RECOMMENDED | {"season": 0}],
)
def test_a_recommended_option_is_overridden_by_its_old_name(options):
    assert build("t", **options) == ("t", 0, 2)


def test_recommended_options_are_read_by_either_name_and_cannot_be_changed():
    assert list(RECOMMENDED) == ["harmonics", "trend"]
    assert "season" in RECOMMENDED and "clamp" not in RECOMMENDED
    assert (RECOMMENDED["season"], RECOMMENDED.get("season"), RECOMMENDED.get("clamp", 7)) == (1, 1, 7)
    with pytest.raises(KeyError):
        RECOMMENDED["clamp"]
    with pytest.raises(TypeError):
        RECOMMENDED["trend"] = 0


def test_a_copy_of_the_recommended_options_keeps_the_old_names():
    options = RECOMMENDED.copy()
    options["season"] += 2
    assert options == {"harmonics": 3, "trend": 2}
    assert options.pop("season") == 3
    assert options == {"trend": 2}
    assert (RECOMMENDED | {"trend": 0})["season"] == 1
    assert json.dumps({"season": 5} | RECOMMENDED) == '{"harmonics": 1, "trend": 2}'
    assert pickle.loads(pickle.dumps(RECOMMENDED.copy()))["season"] == 1


def test_an_old_limit_is_converted_whether_given_by_name_or_by_position():
    assert limited("fit", 1000) == limited("fit", max_points=1000) == pytest.approx(5e-5)
    assert limited("fit", max_points=1000, max_values=10**6) == pytest.approx(8e-3)
    assert limited("fit", max_gigabytes=2) == 2
    with pytest.raises(TypeError):
        limited("fit", 1000, 1000)


@pytest.mark.parametrize("values", [1, 7, 12_345, 999_999_999])
def test_a_converted_limit_refuses_just_what_the_old_one_did(values):
    limit = memory_limit(8).convert(values)
    check_memory("It", 8 * values, limit, "Ask for less")
    with pytest.raises(InputError, match=r"Ask for less, or pass max_gigabytes=(.+)\.") as refusal:
        check_memory("It", 8 * (values + 1), limit, "Ask for less")
    check_memory("It", 8 * (values + 1), float(str(refusal.value).rpartition("=")[2][:-1]), "")
