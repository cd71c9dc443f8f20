"""Bringing an ordinary problem into a session as groups, for a method that decomposes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from raylp.kernels import COMPILED
from raylp.linalg.two_stage import ROOT, find_scenarios
from raylp.model import Basis, Problem, Shape
from raylp.model.arrays import StoredMatrix, is_dense
from raylp.pipeline.distribution import Distribution
from raylp.pipeline.job import Job
from raylp.pipeline.plan import choice_for_groups
from raylp.pipeline.session import AUTO_THREADS_FROM
from raylp.reductions.scenarios import in_groups

_TRIES = 8  # of a first stage, for a method that was named. Each is a pass over the matrix.


def may_decompose(problem: Problem, job: Job) -> bool:
    """Under ``auto``, a basis or a checkpoint is worth more than a search for scenarios."""
    if job.method:
        return job.method.decomposes and not isinstance(problem.A, StoredMatrix)
    if not sparse.issparse(A := problem.A) or A.nnz < AUTO_THREADS_FROM or is_dense(A):
        return False
    has_basis = isinstance(job.start, Basis) or getattr(job.start, "basis", None)
    return COMPILED and not (has_basis or job.checkpoint or job.settings.screen == "on")


class Decomposition(Distribution):
    """The session begins with the problem, and keeps it as it is unless scenarios are found."""

    has_long_vectors = may_regroup = False

    def make(self) -> None:
        session, found = self._session, None
        A, tries = sparse.csr_array(self.problem.A), _TRIES if session.method else 1
        with session.context.phase("order", "looking for scenarios"), suppress(MemoryError):
            found = find_scenarios(A, session.context.poll, tries) if A.nnz else None
        if not found:
            return
        shared = int(np.count_nonzero(found.of_column == ROOT))
        session.start_workers(self.problem.A)
        choice = choice_for_groups(
            session, replace(Shape.of(A), blocks=found.blocks, shared=shared)
        )
        if not (choice and choice.method.decomposes):
            return
        with session.context.phase("start-up", "loading the blocks"):
            groups = in_groups(session.scheduler, session.program, found, session.settings.tol)
            self.choice, self._whole = choice, self.problem
            session.take_groups(
                self.problem, groups, self.problem if self._wants_vertex() else None
            )
        session.notes.append(f"partition: {found.blocks:,} scenarios that share {shared} columns")
