"""The loop over output times: advance, record, checkpoint, and stop cleanly."""

import contextlib
import signal
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before threads are limited)
from numba.core import event
from threadpoolctl import threadpool_limits

from discrete_ref.arrays import RowStream
from discrete_ref.errors import InputError, RunError
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine import libraries, signals
from stiv_continuum.machine.parallel import Team, describe
from stiv_continuum.models import MODELS
from stiv_continuum.models.resuming import fit_to_its_beginning
from stiv_continuum.models.system import given_system
from stiv_continuum.results import checkpoint
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.results.recorder import Recorder
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import units_of
from stiv_continuum.running import observers
from stiv_continuum.running.assessment import assess
from stiv_continuum.running.curves import reference_curves
from stiv_continuum.running.duration import Duration
from stiv_continuum.running.setup import set_up
from stiv_continuum.running.table_range import require_no_runaway


class OutputLoop:
    """One model on its way into one folder. Every method is collective; rank 0 does the writing."""

    def __init__(self, problem: Problem, team: Team, folder: Path, checkpoints: bool) -> None:
        self.problem, self.team, self.folder = problem, team, folder
        self._checkpoints, self._seconds = checkpoints, 0.0
        self._recorder, self._compiling = Recorder(folder), event.TimingListener()

    def execute(self, resume: bool, progress: Callable[[float], None] | None) -> None:
        """Run to the end, or raise with the reason written in the summary."""
        model = MODELS[self.problem.case.model]
        saved = self.team.on_root(lambda: checkpoint.read_header(self.folder)) if resume else None
        if saved and saved.physics["model"] == model.name:
            fit_to_its_beginning(self.problem, self.folder, saved.physics)
            model.as_begun(self.problem, saved.physics)
        self._physics = model.physics(self.problem)
        self._constants = {"case": self.problem.case.resolved(), "versions": libraries.versions()}
        if saved:
            self.team.on_root(lambda: self._check_resumable(saved))
        model.load_libraries()  # so that their threads are limited too
        # Threads gain nothing on these small or banded products, and fight with MPI's ranks.
        with threadpool_limits(1), event.install_listener("numba:compiler_lock", self._compiling):
            try:
                self._execute(saved, progress)
            except MemoryError as error:
                raise RunError(describe(error)) from None

    def _execute(
        self, saved: checkpoint.Saved | None, progress: Callable[[float], None] | None
    ) -> None:
        system = given_system(self.problem)
        self._duration = Duration(self.problem, system, speaks=self.team.rank == 0)
        self._duration.announce(saved.time / self.problem.case.time.end if saved else 0.0)
        self.setup = set_up(self.problem, self.team, system)
        self.simulation = self.setup.simulation
        if saved:
            model = MODELS[self.problem.case.model]
            missing = self.team.on_root(lambda: model.missing_state(StoredResult.load(self.folder)))
            with checkpoint.open_state(self.folder) as state:
                self.simulation.restore(missing | state)
            self._seconds = saved.seconds
        try:
            self._begin(saved)
            self._loop(progress if self.team.rank == 0 else None)
            self._save("completed")
        except BaseException as error:
            if self.team.rank == 0 and not isinstance(error, signals.Interrupted):
                with contextlib.suppress(Exception):
                    self._recorder.fail(self._summary(f"failed: {describe(error)}"))
            if isinstance(error, OSError):
                raise RunError(
                    f"cannot write to {self.folder} ({describe(error)}). What was saved is intact: "
                    "make room, and carry on with --resume"
                ) from None
            raise
        finally:
            self._recorder.close()
        self.simulation.close()

    def _check_resumable(self, saved: checkpoint.Saved) -> None:
        checkpoint.require_same_physics(saved.physics, self._physics, self.folder)
        if saved.time > self.problem.case.time.end:
            raise InputError(f"time.end is before {saved.time:g}, which the run has reached")
        series = self._recorder.saved_series(saved.rows)
        extension = self.problem.loading.sample(series["time"])
        if (
            np.abs(extension - series.get("control", series["extension"])).max()
            > 1e-9 * np.abs(extension).max()
        ):
            raise InputError(f"loading has changed since {self.folder} was run: use another --out")

    def _begin(self, saved: checkpoint.Saved | None) -> None:
        """Lay out the files for the times still to come."""
        now, problem = self.simulation.time, self.problem
        after = max(now, saved.last_row_time + 1e-12 * problem.times[-1]) if saved else 0.0
        self._times = problem.times[problem.times >= after]
        snapshots = problem.snapshots[problem.snapshots >= after]
        scalars, fields = observers.observe(self.setup)
        shapes = {name: matrix.shape for name, matrix in self.simulation.matrices().items()}
        self.team.on_root(
            lambda: self._recorder.begin(
                self._summary("running"),
                self.simulation.grid,
                reference_curves(problem, self.setup.system),
                scalars,
                {name: values.shape for name, values in fields.items()},
                shapes,
                (self._times.size, snapshots.size if shapes else 0),
                kept_rows=saved.rows if saved else 0,
            )
        )
        self._snapshots = set(snapshots.tolist()) if shapes else set()
        self._last_saved = time.monotonic() if saved else -np.inf

    def _loop(self, progress: Callable[[float], None] | None) -> None:
        simulation, end = self.simulation, self.problem.case.time.end
        for stop in self._times.tolist():
            while True:
                if simulation.time < stop:
                    self._timed(simulation.advance, stop)
                if arrived := simulation.time == stop:
                    self._record()
                self._duration.revise(self._seconds, simulation.time / end)
                if progress:
                    progress(simulation.time / end)
                if simulation.time < end:
                    self._attend()
                if arrived:
                    break

    def _timed[T](self, task: Callable[..., T], *arguments: Any) -> T:
        """Without the time in which kernels are compiled or loaded."""
        start = self._clock()
        result = task(*arguments)
        self._seconds += self._clock() - start
        return result

    def _clock(self) -> float:
        return time.perf_counter() - (self._compiling.duration if self._compiling.done else 0.0)

    def _record(self) -> None:
        observation = self._timed(observers.observe, self.setup)
        matrices = observers.matrices(self.setup) if self.simulation.time in self._snapshots else {}
        self._write(lambda: self._recorder.append(observation, matrices), matrices.values())
        require_no_runaway(self.setup, observation)

    def _write(self, task: Callable[[], None], values: Iterable[Any]) -> None:
        """Do `task` on rank 0, and run every stream in `values` to its end even if that fails."""

        def drain() -> None:
            for value in values:
                for _ in value.blocks if isinstance(value, RowStream) else ():
                    pass

        def write() -> None:
            try:
                task()
            finally:
                drain()

        if self.team.rank != 0:
            drain()
        self.team.on_root(write)

    def _attend(self) -> None:
        """Agree on whether to checkpoint or stop."""
        if not self._checkpoints:
            return
        due = time.monotonic() - self._last_saved >= self.problem.case.time.checkpoint_seconds
        number, due = max(self.team.gather((signals.pending(), due)))
        if number:
            reason = (
                f"interrupted by {signal.Signals(number).name} at time {self.simulation.time:g}"
            )
            self._save(reason)
            raise signals.Interrupted(f"{reason}. The state is saved: carry on with --resume")
        if due:
            self._save("running")

    def _save(self, status: str) -> None:
        state = self.simulation.state() if self._checkpoints else {}

        def write() -> None:
            recorder, summary = self._recorder, self._summary(status)
            if state:
                recorder.sync()
                header = self._physics, recorder.rows, recorder.last_time, self.simulation.time
                checkpoint.write(self.folder, checkpoint.Saved(*header, self._seconds), state)
            if status != "running":
                recorder.finish(self.simulation.complete)
                assess(self.problem, self.setup, StoredResult.load(self.folder), summary)
            recorder.report(summary)

        self._write(write, state.values())
        self._last_saved = time.monotonic()

    def _summary(self, status: str) -> dict[str, Any]:
        figures = observers.summarise(self.problem, self.setup)
        run = {"status": status, "ranks": self.team.size, "solve_seconds": self._seconds}
        run["estimated_seconds"] = self._duration.estimate
        if names := self.problem.case.named_units:
            run["units"] = units_of(names)
        notes = stored_notes(observers.notes_so_far(self.problem, self.setup))
        return run | figures | notes | self._constants
