"""One call of a computing verb: its input, checked before any work, and its output."""

import cmath
import json
import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fp_dedalus import parallel
from fp_dedalus.cli import pictures
from fp_dedalus.cli.progress import Reporter
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.files import safe
from fp_dedalus.files.csv_export import save_csv
from fp_dedalus.files.overrides import parse_setting
from fp_dedalus.files.problem import problem_from
from fp_dedalus.files.settings import SETTINGS
from fp_dedalus.files.varied import Range
from fp_dedalus.model.model import Model
from fp_dedalus.studies.export import Json
from fp_dedalus.studies.hooks import Checkpointer
from fp_dedalus.studies.result import Result

T = TypeVar("T")

#: The table that a flag sets a key of, if it is not the verb's own.
_TABLE_OF = {"q": "model", "T": "model", "s": "model", "tolerance": "resolution"}


class Job:
    """`notes` is where warnings are recorded, such as those of reading the input."""

    def __init__(
        self,
        verb: str,
        notes: list[warnings.WarningMessage],
        *,
        problem: Path | None,
        assignments: tuple[str, ...],
        plot: Path | None,
        overwrite: bool,
        as_json: bool,
        output: Path | None = None,
        resume: bool = False,
        csv: Path | None = None,
        **flags: Any,
    ) -> None:
        self._notes = notes
        overrides = [parse_setting(text) for text in assignments]
        for key, value in flags.items():
            if value is not None and value != ():
                overrides.append((f"{_TABLE_OF.get(key, verb)}.{key}", value))
        self.verb = verb
        self.problem = problem_from(problem, overrides)
        self.settings = self.problem.settings(verb) if verb in SETTINGS else {}
        self.resolution = self.problem.resolution
        self.output = None if output is None else safe.result_path(output)
        self.plot = plot
        self.csv = csv
        self.as_json = as_json
        self.overwrite = overwrite
        self.resume = resume
        self._targets = [path for path in (output, plot, csv) if path is not None]
        self._study_saves = False
        if resume and output is None:
            raise InputError("--resume needs -o FILE.h5, the file to go on from")
        if plot is not None:
            pictures.check_format(plot)
        named = [os.path.realpath(path) for path in (problem, *self._targets) if path is not None]
        if len(set(named)) < len(named):
            raise InputError("the problem and each output must be different files")
        self.comm = parallel.world()
        self.progress = Reporter(verb, repeats=self.comm.rank == 0)
        parallel.on_root(self.comm, self._check_outputs)

    def _check_outputs(self) -> None:
        # A job that resumes also redraws what it drew before.
        self._replace = self.overwrite or (self.resume and self.output is not None and self.output.exists())
        for path in self._targets:
            safe.check_writable(path, self._replace)

    def required(self, key: str) -> Any:
        """Take a setting out of `settings`. The rest can then be passed on to the study."""
        if key not in self.settings:
            raise InputError(
                f"{self.verb}.{key} is missing: give --{key.replace('_', '-')}, or set it in the problem file"
            )
        return self.settings.pop(key)

    def tolerance(self) -> float:
        """For a study that has no use for the rest of the resolution."""
        fixed = [key for key in self.resolution.to_table() if key != "tolerance"]
        if fixed and self.comm.rank == 0:
            print(
                f"note: {self.verb} chooses its own resolution, and leaves {', '.join(fixed)} to evolve",
                file=sys.stderr,
            )
        return self.resolution.tolerance

    def drawn(self) -> dict[str, Any]:
        """The settings of a study of finite ensembles, which takes the resolution's time step unless it has its own."""
        return {"dt": self.resolution.dt, "progress": self.progress} | self.settings

    def varied(self) -> tuple[Model, list[Range]]:
        """The model, and the ranges of `vary`. What is varied need not be given a value as well."""
        ranges = self.required("vary")
        middles = {each.name: (each.start + each.stop) / 2 for each in ranges}
        model = self.problem._model_with(middles)
        if len(middles) < len(ranges):
            raise InputError(f"{ranges[0].name} is varied twice")
        return model, ranges

    def once(self, study: Callable[[], T]) -> T:
        """For a study that does not share its work."""
        return parallel.on_root(self.comm, study)

    def checkpoint(self) -> Checkpointer | None:
        """For a study that writes the output itself, as it goes."""
        seconds = self.settings.pop("checkpoint_seconds", None)
        if self.output is None:
            if seconds is not None and self.comm.rank == 0:
                print("warning: checkpoint_seconds has no effect without -o FILE.h5", file=sys.stderr)
            return None
        from fp_dedalus.files.checkpoint import Checkpoint

        self._study_saves = True
        return Checkpoint(self.output, resume=self.resume, overwrite=self.overwrite, seconds=seconds)

    def running(self) -> dict[str, Any]:
        """The arguments that every study in time takes, with the verb's own settings."""
        checkpoint = self.checkpoint()
        return {"resolution": self.resolution, "checkpoint": checkpoint, "progress": self.progress, **self.settings}

    def deliver(self, result: Any, answer: Json | None = None, analysis: Result | None = None) -> None:
        """Print the summary or the JSON, and write the files. The JSON is the result's own, unless `answer` is given.

        An `analysis` of the result is reported with it, and drawn in its place.
        """
        self.progress.close()
        shown = [result] if analysis is None else [result, analysis]
        parallel.on_root(self.comm, lambda: self._deliver(result, answer, shown))

    def _print(self, answer: Json | None, shown: list[Any]) -> None:
        texts = [str(note.message) for note in self._notes if note.category is AccuracyWarning]
        texts += [text for each in shown if isinstance(each, Result) for text in each.warnings]
        texts = list(dict.fromkeys(texts))
        for text in texts:
            print(f"warning: {text}", file=sys.stderr)
        if not self.as_json:
            print(*("\n  ".join(each._summary()) for each in shown), sep="\n", flush=True)
            return
        result, *analyses = shown
        answer = (answer or result._json()) | {each.stored_as: each._json() for each in analyses}
        model = getattr(result, "model", result)
        if isinstance(model, Model) and model.populations:
            answer = answer | {"populations": list(model.populations)}
        print(json.dumps(_plain(answer | {"warnings": texts})), flush=True)

    def _deliver(self, result: Any, answer: Json | None, shown: list[Any]) -> None:
        self._print(answer, shown)  # first, so that a failed write does not lose the numbers
        if self.output is not None and not self._study_saves:
            from fp_dedalus.files.results import write_locked

            with safe.locked(self.output):
                safe.check_writable(self.output, self._replace)
                write_locked(result, self.output)
        if self.plot is not None:
            pictures.write(shown[-1], self.plot, self._replace)
        if self.csv is not None:
            save_csv(result, self.csv, overwrite=self._replace)
        if self._targets:
            print(f"wrote {' and '.join(map(str, self._targets))}", file=sys.stderr)


def _plain(value: Any) -> Any:
    """As strict JSON, which has no NaN and no complex numbers."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = None if cmath.isnan(value) else [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
