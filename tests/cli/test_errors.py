"""The last line of a failure names its true cause."""

from fp_dedalus.cli import job


def test_the_end_of_a_file_is_not_called_an_interruption(cli, monkeypatch):
    def cut_short(*arguments):
        raise EOFError

    monkeypatch.setattr(job, "problem_from", cut_short)
    status, _, errors = cli("states")
    assert status == 1
    assert errors.endswith("error: an unexpected EOFError, which is a bug in fp-dedalus\n")


def test_a_flag_is_offered_only_for_a_slip(cli):
    assert cli("states", "--D", 1)[2].endswith("use --set model.noise=VALUE\n")
    assert cli("states", "--K", 1)[2].endswith("--K. See --help\n")
    assert cli("states", "--tolerence", 1)[2].endswith("Did you mean --tolerance?\n")
