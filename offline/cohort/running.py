"""Runs a whole cohort: reads its table, replays each participant, and writes the group tables and the report."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.notices import Notice, Warn
from ...core.settings import Role, layer_settings, settings_with
from ...run.display.phrases import counted
from ...run.recording.run_folder import FINAL_SUMMARY, REPORT, choose_folder, remove_scratch, replace_file
from ...run.recording.text import table_line
from .comparison import Comparison, Measure, compare_groups, measures_of, wave_measures
from .confounds import confounds, equalize_epsilon, faulty_in, too_small
from .group_report import Cohort, group_report
from .job import EPSILON_GROWTH, WAVES, Failure, Job, do_job
from .members import read_members
from .quality import Quality, quality_of, shared_warnings
from .waves import ParticipantErp
from .within import WithinTest, within_tests
from .workers import Outcomes, in_processes, on_cluster

MEASURES, GROUPS, WITHIN, QUALITY, RUNS = "cohort.tsv", "groups.tsv", "within.tsv", "quality.tsv", "runs"


def _write_table(path: Path, kind: type, rows: Sequence[Any]) -> None:
    """Write instances of the dataclass `kind` as a TSV file, with a column for each field."""
    replace_file(path, "".join(map(table_line, [[field.name for field in fields(kind)], *map(astuple, rows)])))


def _outcomes(jobs: Sequence[Job], processes: int, scheduler: str | None) -> Outcomes:
    """Run the jobs on a cluster, in local processes or in this one, and yield each with its failure or None."""
    if scheduler and jobs:
        return on_cluster(jobs, scheduler)
    return in_processes(jobs, processes) if processes > 1 and jobs else ((job, do_job(job)) for job in jobs)


def _gather(
    title: str, folder: Path, jobs: Sequence[Job], failures: dict[str, Failure], notes: Sequence[Notice]
) -> list[Notice]:
    """Write the cohort's tables and report from the run folders. Return the warnings about the comparison itself.

    `notes` are the warnings about the cohort's table or BIDS folder, which the report keeps.
    """
    done = [job for job in jobs if job.member.participant not in failures]
    summaries = [json.loads((job.folder / FINAL_SUMMARY).read_bytes()) for job in done]
    equalize_epsilon(summaries, [json.loads((job.folder / EPSILON_GROWTH).read_bytes()) for job in done])
    measures, warnings = [], [f"{name} is left out: {failures[name].message}" for name in sorted(failures)]
    warnings += dict.fromkeys(note.text for note in notes)
    for job, summary in zip(done, summaries, strict=True):
        measures += measures_of(job.member.participant, job.member.group, summary)
    members = [job.member for job in done]
    warnings += shared_warnings(members, summaries)
    waves = [
        (job.member, ParticipantErp(**own)) for job in done for own in json.loads((job.folder / WAVES).read_bytes())
    ]
    measures += [found for member, wave in waves for found in wave_measures(member.participant, member.group, wave)]
    unfair = [*too_small(Counter(job.member.group for job in done)), *confounds(measures)]
    if len({frozenset(summary["eeg_channels"]) - faulty_in(summary) for summary in summaries}) > 1:
        text = "The recordings differ in their sound EEG channels, so Σε and N_m are not comparable between them."
        unfair.append(Notice("channels_differ", text))
    comparisons = compare_groups(measures)
    _write_table(folder / MEASURES, Measure, measures)
    _write_table(folder / GROUPS, Comparison, comparisons)
    _write_table(folder / WITHIN, WithinTest, within := within_tests(measures))
    _write_table(folder / QUALITY, Quality, quality := quality_of(members, summaries))
    cohort = Cohort(
        members=members,
        measures=measures,
        comparisons=comparisons,
        within=within,
        quality=quality,
        warnings=[*(notice.text for notice in unfair), *warnings],
        waves=waves,
    )
    replace_file(folder / REPORT, group_report(title, cohort))
    return unfair


def run_cohort(
    table: Path,
    folder: Path,
    layers: Sequence[dict[str, Any]],
    processes: int,
    scheduler: str | None,
    say: Callable[[str], None],
    warn: Warn,
) -> dict[str, bool]:
    """Replay each participant whose run is missing or out of date, and then compare the groups.

    `table` is a cohort table or a BIDS folder, and `layers` are dicts of settings, of which later ones win. `scheduler`
    is the address of a Dask scheduler. The result maps each participant who failed to whether their input was at fault.
    """
    if scheduler and processes > 1:
        raise InputError("Give either --jobs or --scheduler.")
    layer_settings(*layers)
    layers = [
        layer | {name: str(Path(layer[name]).resolve()) for name in settings_with(Role.PATH) if layer.get(name)}
        for layer in layers
    ]
    notes: list[Notice] = []
    try:
        members, runs = read_members(table, notes.append), folder.resolve() / RUNS
    finally:
        for note in dict.fromkeys(notes):
            warn(note)
    if not (runs / ".cohort").is_file():
        choose_folder(folder)
        runs.mkdir(parents=True)
        (runs / ".cohort").touch()
    jobs = []
    for member in members:
        own = dict(member.files), {"speed": None, "participant": member.participant[:200]}
        jobs.append(Job(member, (*layers, *own), runs / member.folder_name))
    due = [job for job in jobs if not job.is_done()]
    say(f"{counted(len(jobs), 'participant')}: {len(jobs) - len(due)} are up to date, and {len(due)} to do.")
    failures = {}
    for count, (job, failure) in enumerate(_outcomes(due, processes, scheduler), 1):
        if failure is None and not (job.folder / FINAL_SUMMARY).is_file():
            failure = Failure("its run folder can't be seen from here; the workers need the same file system", True)
        if failure:
            failures[job.member.participant] = failure
            text = f"{job.member.participant} is left out: {failure.message}"
            warn(Notice("participant_left_out", text, subject=job.member.participant))
        else:
            say(f"{count}/{len(due)} {job.member.participant}")
    remove_scratch(runs)  # of workers that were killed
    for notice in _gather(table.name, folder, jobs, failures, notes):
        warn(notice)
    return {name: failure.input_fault for name, failure in failures.items()}
