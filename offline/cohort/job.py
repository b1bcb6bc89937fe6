"""One participant's run, done so that it can be killed at any moment and done again."""

import contextlib
import errno
import hashlib
import os
import threading
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.settings import Role, settings_with
from ...run.recording import run_folder
from ...run.recording.text import to_json
from ..final_files import write_final_files
from ..plan import make_plan
from ..readers import is_recording_folder
from ..replaying import gather, run_replay
from .members import Member
from .waves import waves_of

FINGERPRINT, EPSILON_GROWTH, WAVES = "fingerprint.txt", "epsilon_by_trials.json", "waves.json"
_OUTPUTS = (run_folder.TRIALS, run_folder.FINAL, run_folder.FINAL_SUMMARY, run_folder.REPORT, EPSILON_GROWTH, WAVES)
_SIDECARS = (".fdt", ".eeg", ".dat", ".vmrk", ".amrk", ".evt", ".21E", ".LOG", ".dap", ".cef")
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker may have threads, and matplotlib's settings are global


@dataclass(frozen=True)
class Failure:
    """Why a participant's run failed. `input_fault` is true if their files or settings were to blame."""

    message: str
    input_fault: bool


@dataclass(frozen=True)
class Job:
    """One participant's replay: who it is, the layers of settings (later ones win), and the run folder to write."""

    member: Member
    layers: tuple[dict[str, Any], ...]
    folder: Path

    def fingerprint(self) -> str:
        """Return a hash that changes with the settings, erpwatch's version, and the size or time of any input file."""
        paths = [Path(layer[name]) for layer in self.layers for name in settings_with(Role.PATH) if layer.get(name)]
        paths += [Path(path) for own in self.member.sidecars for path in own.values()]
        for path in self.member.recordings:
            if not path.is_dir():
                paths += [path, *(path.parent / (path.stem + ending) for ending in _SIDECARS)]
            elif is_recording_folder(path):
                paths += sorted(path.iterdir())
            else:
                paths += [path / run_folder.RAW, path / run_folder.SETTINGS]
        files = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()]
        layers = [sorted((name, str(value)) for name, value in layer.items()) for layer in self.layers]
        layers += [sorted(own.items()) for own in self.member.sidecars if any(self.member.sidecars)]
        return hashlib.sha256(
            to_json([version("erpwatch"), layers, files, list(map(str, self.member.recordings))]).encode()
        ).hexdigest()

    def is_done(self) -> bool:
        """Return whether the folder holds a complete run that was made from the present inputs and settings."""
        with contextlib.suppress(OSError):
            whole = all((self.folder / name).is_file() for name in _OUTPUTS)
            return whole and (self.folder / FINGERPRINT).read_bytes() == self.fingerprint().encode()
        return False


def _write_run(job: Job, partial: Path) -> None:
    """Replay one participant into the folder `partial`, and then put that in the place of their run folder."""
    if job.folder.exists() and any(job.folder.iterdir()) and not (job.folder / FINGERPRINT).is_file():
        raise InputError(f"{job.folder} holds files that no cohort run wrote. Move them, or choose another --out.")
    fingerprint = job.fingerprint()
    with _ONE_AT_A_TIME:
        plan = make_plan(job.member.recordings, *job.layers, sidecars=job.member.sidecars)
        replayed = run_replay(plan, partial, [], threading.Event())
        if not replayed.complete:
            raise OSError("its run folder could not be written in full")
        write_final_files(final := (replayed.final or gather(plan)).result(), partial)
    growths = [growth.with_steady(final.summary, final.settings) for growth in final.epsilon_growth]
    run_folder.replace_file(partial / EPSILON_GROWTH, to_json(growths))
    run_folder.replace_file(partial / WAVES, to_json(list(waves_of(final.summary, final.settings.components))))
    (partial / FINGERPRINT).write_bytes(fingerprint.encode())
    with run_folder.scratch_folder(job.folder.parent) as old:
        try:
            if job.folder.exists():
                job.folder.rename(old)
        except PermissionError:
            raise InputError(f"Another program holds a file in {job.folder} open. Close it.") from None
        partial.rename(job.folder)


def do_job(job: Job) -> Failure | None:
    """Replay one participant and write their run folder. Return None on success, and otherwise the failure.

    The run is written under a temporary name, and replaces the folder only when it is complete.
    """
    try:
        with run_folder.scratch_folder(job.folder.parent) as partial:
            _write_run(job, partial)
    except InputError as error:
        return Failure(str(error), True)
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            return Failure(f"{os.strerror(errno.ENOSPC)}. Free some space; the finished runs are kept.", False)
        return Failure(repr(error), False)
    return None
