"""`kiqr screen --traits`: a screen in each trait's own run directory, from shared passes."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from kiqr_core.errors import InputError
from kiqr_core.formats.people.columns import Column
from kiqr_core.formats.text.tsv import write_tsv
from kiqr_core.genetics.mixed.model import MixedModel
from kiqr_core.model.screening import ScreenTests, screen, screen_together
from kiqr_core.progress import Advance, track
from kiqr_core.report.overview.tables import texts
from kiqr_core.rundir import stage_log
from kiqr_core.rundir.directory import Draft, RunDirectory
from kiqr_core.stages.qc.stage import load_cohort
from kiqr_core.stages.screen import shards
from kiqr_core.stages.screen.options import ScreenOptions
from kiqr_core.stages.screen.phenotypes import phenotypes_of, read_adjustment
from kiqr_core.stages.screen.stage import write_screen
from kiqr_core.stages.screen.subject import Subject, declare, find_pcs, prepare
from kiqr_core.stages.traits.columns import in_groups, read_columns, read_header
from kiqr_core.stages.traits.roster import Trait, folder_names, share_of
from kiqr_core.stages.traits.tally import Outcome, TraitTally, attempt
from kiqr_core.stages.traits.workers import side_by_side

log = logging.getLogger(__name__)

_MOST_IN_PASS = 16  # more traits make a pass no cheaper for each
_RESULTS_IN_PASS = 8_000_000  # variants × traits, at 40 bytes each


@dataclass(frozen=True)
class _Ready:
    trait: Trait
    subject: Subject
    logged: list[logging.LogRecord]  # on the way here, for the trait's own log


def screen_traits(options: ScreenOptions) -> None:
    top = RunDirectory(options.out)
    with top.writing(shards.stage_name(options.shard), options) as stage:
        _ManyScreens(top, stage, options).run()


class _ManyScreens:
    def __init__(self, top: RunDirectory, stage: Draft, options: ScreenOptions) -> None:
        assert options.pheno
        self.top, self.stage, self.options, self.pheno = top, stage, options, options.pheno
        source = RunDirectory(options.from_) if options.from_ else top
        self.qc = source.require("qc")
        declare(stage, self.qc, options)
        self.cohort = load_cohort(self.qc)
        self.tally = TraitTally("screen")
        with stage_log.held() as self.shared_log:
            self.adjustment = read_adjustment(options, self.cohort, None)
        covariates = {each.column.name for each in self.adjustment.covariates}
        with stage_log.held() as of_header:
            self.header = read_header(self.pheno, self.cohort, options.traits, covariates)
        news = {record.getMessage(): record for record in (*of_header, *self.shared_log)}
        stage_log.replay(list(news.values()))
        self.tally.said.update(news)
        self.pca = find_pcs(source, options)
        if self.pca:
            stage.use(self.pca)
        self.of_words: list[str] = []  # columns that "all" does not mean
        self._model: MixedModel | None = None

    def run(self) -> None:
        folders, problems = folder_names(self.header.offered), self.tally.problems
        names = share_of(self.header.traits, self.options.shard)
        problems |= {name: why for name, why in self.header.problems.items() if name in names}
        traits = [Trait.at(self.top, name, folders[name]) for name in names if name not in problems]
        todo = {t.name: t for t in traits if not t.run.is_done("screen", self._options_of(t))}
        self.tally.up_to_date = len(traits) - len(todo)
        size = min(max(_RESULTS_IN_PASS // self.cohort.genotypes.n_variants, 1), _MOST_IN_PASS)
        with track("Traits", len(todo)) as advance:
            ready = self._prepared(todo, advance)
            while batch := list(islice(ready, size)):
                self._screen(batch, advance)
        if self.of_words:
            log.info("Columns of words are not traits: %s.", ", ".join(self.of_words[:20]))
            names = [name for name in names if name not in self.of_words]
        if not names and not self.options.shard:
            raise InputError(f"{self.pheno} has no numeric column besides IDs and covariates.")
        self.tally.close(may_all_fail=bool(self.options.shard))
        entries = [
            {"name": name, "folder": folders[name], "problem": problems.get(name)} for name in names
        ]
        self.stage.details["traits"] = entries
        self.stage.counts.update(traits=len(names) - len(problems), left_out=len(problems))
        _write_roster(self.stage.path / "traits.tsv", entries)

    def _options_of(self, trait: Trait) -> ScreenOptions:
        """Those of a run of its own."""
        return self.options.replace(
            out=trait.run.path, trait=trait.name, traits=None, shard=None, gather=None
        )

    def _prepared(self, traits: dict[str, Trait], advance: Advance) -> Iterator[_Ready]:
        for names in in_groups(list(traits), self.cohort):
            with stage_log.held() as read:
                columns = read_columns(self.pheno, self.cohort, names)
            for column in columns:
                if self.options.traits == ("all",) and column.is_text():
                    self.of_words.append(column.name)
                    advance(1)
                    continue
                with stage_log.held() as logged:
                    try:
                        subject = self._prepare(column)
                    except InputError as error:
                        self.tally.problems[column.name] = str(error)
                        advance(1)
                        continue
                yield _Ready(traits[column.name], subject, [*read, *self.shared_log, *logged])

    def _prepare(self, column: Column) -> Subject:
        phenotypes = phenotypes_of(column, self.adjustment, self.options, self.cohort)
        return prepare(phenotypes, self.cohort, self.pca, self.options)

    def _screen(self, batch: Sequence[_Ready], advance: Advance) -> None:
        options = self.options
        unrelated = [each for each in batch if not each.subject.is_mixed]
        results = screen_together(
            self.cohort.genotypes,
            [(each.subject.people, each.subject.design) for each in unrelated],
            options.tau,
            options.threads,
        )
        related = [each for each in batch if each.subject.is_mixed]
        related.sort(key=lambda each: each.subject.people.tobytes())
        jobs = list(zip_longest([*unrelated, *related], results))
        with closing(side_by_side(self._attempt, jobs, options.threads)) as outcomes:
            for outcome, (each, _) in zip(outcomes, jobs, strict=True):
                self.tally.add(each.trait, outcome, ["screen"])
                advance(1)

    def _attempt(self, job: tuple[_Ready, ScreenTests | None], threads: int) -> Outcome:
        return attempt(partial(self._write, *job, threads))

    def _write(self, ready: _Ready, result: ScreenTests | None, threads: int) -> None:
        """`result` is None for a trait that needs the mixed model."""
        trait, subject = ready.trait, ready.subject
        options = self._options_of(trait).replace(threads=threads)
        trait.run.make_for_trait(trait.name)
        with trait.run.writing("screen", options) as stage:
            stage_log.replay(ready.logged)
            declare(stage, self.qc, options)
            self.stage.check_inputs()  # the tables were read before this trait's turn
            model = None if result else self._mixed_model(subject, threads)
            result = result or screen(
                subject.genotypes, subject.design, options.tau, model, threads
            )
            write_screen(stage, subject, model, result, options)

    def _mixed_model(self, subject: Subject, threads: int) -> MixedModel:
        """Traits that were measured in the same people have the same one."""
        last, people = self._model, subject.genotypes.sample_index
        if last is None or not np.array_equal(last.genotypes.sample_index, people):
            self._model = last = None  # so that two are never held at once
            self._model = last = subject.mixed_model(self.cohort, threads)
        return last


def _write_roster(path: Path, entries: list[dict[str, str | None]]) -> None:
    columns = {
        "TRAIT": texts(entry["name"] for entry in entries),
        "FOLDER": [None if entry["problem"] else entry["folder"] for entry in entries],
        "PROBLEM": texts(entry["problem"] for entry in entries),
    }
    write_tsv(path, columns)
