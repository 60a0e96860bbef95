"""The entry point. It turns every failure into one line and an exit status."""

import atexit
import gc
import os
import sys
import time
import traceback
import warnings
from typing import NoReturn

import click

from fp_dedalus import parallel
from fp_dedalus.cli import other_verbs, study_verbs
from fp_dedalus.cli.encoding import print_in_any_locale
from fp_dedalus.errors import AccuracyWarning, ComputationError, InputError
from fp_dedalus.parallel.stopping import StoppedAlone
from fp_dedalus.version import __version__

_VERBS = {str(verb.name): verb for verb in (*study_verbs.VERBS, *other_verbs.VERBS)}
_MODEL_KEYS = ("noise", "coupling", "lags", "strength")  # which users try as flags
_SECONDS_FOR_OTHER_RANKS = 10.0  # to fail too
_SECONDS_AFTER_CTRL_C = 0.3  # since a rank that waits within MPI does not notice it
_SECONDS_BETWEEN_POLLS = 0.005
# The exit statuses.
_NOT_COMPUTED = 1
_BAD_INPUT = 2


class _Verbs(click.Group):
    """Click's own group would list the verbs by the alphabet."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name.startswith("relax"):
            raise click.UsageError("a relaxation study is a run: use evolve --until-settled --relaxation")
        return _VERBS.get(cmd_name)


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="fp-dedalus")
def verbs() -> None:
    """Solve the Fokker-Planck equation of noisy, globally coupled phase oscillators.

    Every computing verb also runs under mpirun. Exit status: 0 done, 1 could not compute, 2 bad input.
    """


def start() -> None:
    """As a process of its own, where settings that are global do no harm."""
    # The arrays are small, and ranks must not fight over cores. This is read when NumPy is first imported.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    parallel.spare_the_network()
    # Imports make many objects and no garbage. Neither need the collector pass over them at the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    main()


def main() -> None:
    """Run the verb in `sys.argv`."""
    print_in_any_locale()
    warnings.simplefilter("ignore", AccuracyWarning)  # they are printed from the result, one line each
    try:
        verbs.main(prog_name="fp-dedalus", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(_BAD_INPUT)
    except click.NoSuchOption as error:
        _fail(f"No such option {error.option_name}{_hint_for(error)}", _BAD_INPUT)
    except click.ClickException as error:
        _fail(error.format_message(), _BAD_INPUT)
    except InputError as error:
        _fail(str(error), _BAD_INPUT)
    except StoppedAlone as error:
        _fail(str(error), _NOT_COMPUTED, patience=0)
    except ComputationError as error:
        _fail(str(error), _NOT_COMPUTED)
    except MemoryError:
        _fail("out of memory. Lower the resolution or the size, or use more machines", _NOT_COMPUTED)
    except click.Abort as error:
        if isinstance(error.__cause__, EOFError):  # click takes it for the end of a user's typing, but we ask nothing
            _fail_with_bug(error.__cause__)
        _fail("interrupted", _NOT_COMPUTED, patience=_SECONDS_AFTER_CTRL_C)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python must not fail again when it flushes at the exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_NOT_COMPUTED)
    except Exception as error:
        _fail_with_bug(error)


def _hint_for(error: click.NoSuchOption) -> str:
    """Click would offer the nearest flags, such as --T for --D."""
    from fp_dedalus import checks

    name = "noise" if error.option_name == "--D" else error.option_name.lstrip("-")
    if name in _MODEL_KEYS:
        return f". For a key of the model, use --set model.{name}=VALUE"
    return checks.suggestion(error.option_name, error.possibilities or ()) or ". See --help"


def _fail_with_bug(error: Exception) -> NoReturn:
    traceback.print_exception(error)
    _fail(f"an unexpected {type(error).__name__}, which is a bug in fp-dedalus", _NOT_COMPUTED)


def _fail(message: str, status: int, patience: float = _SECONDS_FOR_OTHER_RANKS) -> NoReturn:
    """When all ranks fail within `patience` seconds, rank 0 says why. One that fails alone says why and ends all."""
    line = "error: " + " ".join(message.splitlines())
    try:
        comm = parallel.world() if parallel.launched() else None
    except ComputationError:
        comm = None
    if comm is None:
        print(line, file=sys.stderr, flush=True)
        sys.exit(status)
    all_failed = comm.Ibarrier()
    deadline = time.monotonic() + patience
    while not all_failed.Test():
        if time.monotonic() > deadline:
            print(f"{line} (on rank {comm.rank})" if patience else line, file=sys.stderr, flush=True)
            comm.Abort(status)
        time.sleep(_SECONDS_BETWEEN_POLLS)
    if comm.rank == 0:
        print(line, file=sys.stderr, flush=True)
    comm.Barrier()  # mpirun ends every rank as soon as one exits
    sys.exit(status)
