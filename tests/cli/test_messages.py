import pytest

from claimzoo.cli.messages import name_flags


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ('It is odd. Pass blanks="zero"; blanks="missing" confirms.', " (--blanks)."),
        ("Pass keep_rows=False, or raise max_periods.", " (--no-keep-rows, --max-periods)."),
        ("Give blanks= (--blanks).", "."),
        ("Column 'max_periods' has blanks, as other= says.", "."),
    ],
)
def test_a_sentence_about_arguments_ends_with_their_flags(message, shown):
    assert name_flags(message, ["blanks", "keep_rows", "max_periods"]) == message[:-1] + shown


def test_a_command_names_its_flags_in_warnings_and_errors(command, tmp_path):
    (tmp_path / "a.csv").write_text("origin,0,1,2\n2018,9,,1\n2019,8,-2,\n2020,7,,\n")
    status, printed = command("fit", "triangle", tmp_path / "a.csv", "--out", tmp_path)
    warning, error = printed.splitlines()[-2:]
    assert (status, warning.split()[0], error.split()[0]) == (1, "Warning:", "Error:")
    assert (warning.split()[-1], error.split()[-1]) == ("(--blanks).", "(--negatives).")
