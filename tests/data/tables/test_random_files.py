"""The first seeds of benchmarks/table_readers.py, on random and on damaged files."""

from collections import Counter

import pytest
import reader_trials

pytestmark = pytest.mark.filterwarnings("ignore::claimzoo.data.DataWarning")


@pytest.mark.parametrize("trial", [reader_trials.records, reader_trials.panel])
def test_any_spelling_with_clutter_reads_back_exactly(trial, tmp_path):
    outcomes = Counter(trial(seed, tmp_path) for seed in range(150))
    assert outcomes["read"] > 120  # refusing everything would never misread either


def test_damage_raises_nothing_but_an_input_error(tmp_path):
    assert {reader_trials.damaged(seed, tmp_path) for seed in range(200)} == {"read", "refused"}
