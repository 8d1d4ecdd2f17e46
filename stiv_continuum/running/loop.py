"""The loop over output times: advance, record, checkpoint, and stop cleanly."""

import contextlib
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before threads are limited)
from numba.core import event
from threadpoolctl import ThreadpoolController

from discrete_ref.arrays import Array, RowStream
from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note, remark
from discrete_ref.simulation import Observation
from stiv_continuum.case.problem import Problem
from stiv_continuum.machine import libraries, signals
from stiv_continuum.machine.parallel import Team, describe
from stiv_continuum.models import MODELS
from stiv_continuum.models.choice.default import FirstTry
from stiv_continuum.models.resuming import fit_to_its_beginning, without_dropped_keys
from stiv_continuum.models.system import given_system
from stiv_continuum.results import checkpoint
from stiv_continuum.results.choice import Choice
from stiv_continuum.results.notes import stored_notes
from stiv_continuum.results.recorder import Recorder
from stiv_continuum.results.stored import StoredResult
from stiv_continuum.results.units import units_of
from stiv_continuum.running import observers
from stiv_continuum.running.assessment import assess
from stiv_continuum.running.curves import reference_curves
from stiv_continuum.running.duration import Duration
from stiv_continuum.running.laws import require_finite
from stiv_continuum.running.setup import set_up
from stiv_continuum.running.steering import Steering
from stiv_continuum.running.table_range import require_known_strains


class OutputLoop:
    """One model on its way into one folder. Every method is collective; rank 0 does the writing.

    Attributes:
        times: the output times that are still to come.
    """

    def __init__(
        self,
        problem: Problem,
        team: Team,
        folder: Path,
        checkpoints: bool,
        progress: Callable[[float], None] | None,
        choice: Choice | None,
    ) -> None:
        self.problem, self.team, self.folder = problem, team, folder
        self._choice = choice
        self._first_try: FirstTry | None = None
        self._checkpoints, self._seconds = checkpoints, 0.0
        self._progress = progress if team.rank == 0 else None
        self._model = MODELS[problem.case.model]
        self._recorder, self._compiling = Recorder(folder), event.TimingListener()
        self._steering, self._stopped = Steering(problem), False
        self._observed: Observation | None = None
        self._has_files = False
        self._model.load_libraries(problem.case)  # so that their threads are limited too
        self._threads = ThreadpoolController()

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """A failure inside is written into the summary."""
        # Threads gain nothing on these small or banded products, and fight with MPI's ranks.
        timing = event.install_listener("numba:compiler_lock", self._compiling)
        try:
            with self._threads.limit(limits=1), timing:
                yield
        except BaseException as error:
            was_writing = self._has_files
            self.abandon(error)
            if isinstance(error, MemoryError):
                raise RunError(describe(error)) from None
            if isinstance(error, OSError) and was_writing:
                raise RunError(
                    f"cannot write to {self.folder} ({describe(error)}). What was saved is intact: "
                    "make room, and carry on with --resume"
                ) from None
            raise

    def abandon(self, error: BaseException) -> None:
        """Leave the files as they are, with the reason in the summary. One rank alone may."""
        if self._has_files and self.team.rank == 0 and not isinstance(error, signals.Interrupted):
            with contextlib.suppress(Exception):
                self._recorder.fail(self._summary(f"failed: {describe(error)}"))
        self._recorder.close()
        self._has_files = False

    def begin(self, resume: bool) -> None:
        """Build the model, at time 0 or at its checkpoint, and lay out the files."""
        problem, model = self.problem, self._model
        saved = self.team.on_root(lambda: checkpoint.read_header(self.folder)) if resume else None
        begun = saved.physics if saved and saved.physics["model"] == model.name else {}
        model.settle(problem, begun)
        if begun:
            fit_to_its_beginning(problem, self.folder, begun)
        self._physics = model.physics(problem)
        self._constants: dict[str, Any] = {"model": model.name, "model_reason": None}
        self._constants |= self._choice.entries() if self._choice else {}
        if saved:
            with checkpoint.open_state(self.folder) as state:
                self._steering.restore(state)
            self.team.on_root(lambda: self._check_resumable(saved))
        with self._working():
            system = given_system(problem)
            self._duration = Duration(problem, system, speaks=self.team.rank == 0)
            if self._choice and self._choice.is_first_try and not saved:
                self._first_try = FirstTry(problem, system)
                self._first_try.require_hope(self._duration.estimate)
            self._duration.announce(saved.time / problem.case.time.end if saved else 0.0)
            self.setup = set_up(problem, self.team, system)
            self.simulation = self.setup.simulation
            self._constants |= {"case": problem.case.resolved(), "versions": libraries.versions()}
            if saved:
                self._restore(saved)
            self._has_files = True
            self._lay_out(saved)

    def _restore(self, saved: checkpoint.Saved) -> None:
        with checkpoint.open_state(self.folder) as state:
            self.simulation.restore(state)
        self._seconds = saved.seconds

    def _check_resumable(self, saved: checkpoint.Saved) -> None:
        begun = without_dropped_keys(saved.physics, self._physics, self._model.supports)
        checkpoint.require_same_physics(begun, self._physics, self.folder)
        if saved.time > self.problem.case.time.end:
            raise InputError(f"time.end is before {saved.time:g}, which the run has reached")
        series = self._recorder.saved_series(saved.rows)
        extension = self.problem.loading.sample(series["time"])
        if (
            np.abs(extension - series.get("control", series["extension"])).max()
            > 1e-9 * np.abs(extension).max()
        ):
            raise InputError(f"loading has changed since {self.folder} was run: use another --out")

    def _lay_out(self, saved: checkpoint.Saved | None) -> None:
        """The files, for the times still to come."""
        now, problem = self.simulation.time, self.problem
        after = max(now, saved.last_row_time + 1e-12 * problem.times[-1]) if saved else 0.0
        self.times = deque(problem.times[problem.times >= after].tolist())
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
                (len(self.times), snapshots.size if shapes else 0),
                kept_rows=saved.rows if saved else 0,
            )
        )
        self._snapshots = deque(snapshots.tolist() if shapes else ())
        self._last_saved = time.monotonic() if saved else -np.inf
        self._row_time = saved.last_row_time if saved else -np.inf
        self._snapshot_time = self._row_time

    def steer(self, until: float, control: float | None) -> None:
        """From now on, go straight to this `control`, or without one, by the case's loading."""
        with self._working():
            self._steering.steer(self.setup, until, control)

    def advance(self, until: float, pause: bool) -> bool:
        """Step to `until`, and record the outputs on the way.

        With `pause`, return at the first of them, and say whether there was one.
        """
        end, blur = self.problem.case.time.end, 1e-12 * self.problem.case.time.end
        with self._working():
            while self.times and self.times[0] <= until + blur:  # so that no sliver is left
                self._step_to(self.times[0])
                self._record(self.times.popleft())
                self._report(self.simulation.time / end)
                if pause:
                    return True
            if self.simulation.time < until - blur:
                self._step_to(until)
                self._report(until / end)
        return False

    def _step_to(self, stop: float) -> None:
        while self.simulation.time < stop:
            self._observed = None
            self._timed(self.simulation.advance, stop)
            if self.simulation.time < stop:
                self._report(self.simulation.time / self.problem.case.time.end)

    def _report(self, done: float) -> None:
        self._duration.require_within_allowance(self.simulation, done)
        if self._first_try and done < 1:
            self._first_try.require_hope(self._duration.counted(self.simulation))
        self._duration.revise(self._seconds, done)
        if self._progress:
            self._progress(done)
        if done < 1:
            self._attend()

    def observe(self) -> Observation:
        """The row and the fields of the present time, as rank 0 has them."""
        with self._working():
            found = self._observation()
        return self.team.on_root(lambda: found)

    def _observation(self) -> Observation:
        if self._observed is None:
            self._observed = self._timed(observers.observe, self.setup)
        return self._observed

    def matrix(self, name: str) -> Array | None:
        """One of the snapshot's, whole on every rank. None if the model has no such."""
        with self._working():
            stream = observers.matrices(self.setup).get(name)
            blocks = [np.array(block) for block in stream.blocks] if stream else None
        return self.team.on_root(lambda: np.vstack(blocks) if blocks else None)

    def finish(self) -> None:
        """Make the result whole at the present time, which may be before the end."""
        now = self.simulation.time
        with self._working():
            self._stopped = bool(self.times) and now < self.problem.case.time.end
            if self._snapshots and self._snapshot_time < now:  # the next one's room is free
                self._snapshots = deque([now])
            if self._row_time < now:
                self._record(now)
            elif self._snapshots and self._snapshots[0] == now:
                matrices = observers.matrices(self.setup)
                self._write(lambda: self._recorder.add_snapshot(now, matrices), matrices.values())
            self._save("completed")
        self._recorder.close()
        self.simulation.close()

    def _timed[T](self, task: Callable[..., T], *arguments: Any) -> T:
        """Without the time in which kernels are compiled or loaded."""
        start = self._clock()
        result = task(*arguments)
        self._seconds += self._clock() - start
        return result

    def _clock(self) -> float:
        return time.perf_counter() - (self._compiling.duration if self._compiling.done else 0.0)

    def _record(self, now: float) -> None:
        observation, matrices, self._row_time = self._observation(), {}, now
        if self._snapshots and self._snapshots[0] == now:
            matrices = observers.matrices(self.setup)
            self._snapshot_time = self._snapshots.popleft()
        self._write(lambda: self._recorder.append(observation, matrices), matrices.values())
        require_known_strains(self.problem, self.setup, observation)
        require_finite(observation, self.simulation)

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
        state = self.simulation.state() | self._steering.state() if self._checkpoints else {}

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
        run["counted_seconds"] = self._duration.counted(self.simulation)
        if names := self.problem.case.named_units:
            run["units"] = units_of(names)
        notes = observers.notes_so_far(self.problem, self.setup) + self._steering.notes()
        notes += self._choice.notes if self._choice else ()
        return run | figures | stored_notes(notes + self._stop_notes()) | self._constants

    def _stop_notes(self) -> list[Note]:
        if not self._stopped:
            return []
        now, end = self.simulation.time, self.problem.case.time.end
        return [
            remark(Code.STOPPED, f"The run was stopped at time {now:g}, before its end at {end:g}.")
        ]
