"""What all commands share: old flags, and the exit status of an interrupted run."""

from claimzoo.cli import folder


def test_a_flag_cannot_go_with_its_old_name(command, tmp_path):
    status, printed = command("fit", "hmm", __file__, "--out", tmp_path, "--time", "a", "--date=b")
    assert (status, "--date is an old name of --time" in printed) == (2, True)


def test_an_interrupted_run_is_not_taken_for_bad_input(command, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "prepare_folder", interrupt)
    assert command("fit", "hmm", __file__, "--out", tmp_path) == (130, "")
