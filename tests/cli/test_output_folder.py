import pytest


@pytest.mark.parametrize("model", ["hurdle", "triangle", "hmm", "glmm", "storms"])
def test_the_folder_is_checked_before_the_data_is_even_read(model, command, tmp_path):
    (empty := tmp_path / "empty.csv").touch()
    needed = {"hurdle": ("--covariates", "rain"), "storms": ("--phases", empty)}.get(model, ())
    status, printed = command("fit", model, empty, *needed, "--out", empty / "inside a file")
    assert (status, "Cannot write to the folder" in printed) == (1, True)
