"""``raylp.read_result``: a stored answer as a ``Result`` again."""

import json
import os
import zipfile
import zlib
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from raylp.formats.claims import Claim, read_claim
from raylp.formats.mps_basis import Exceptions
from raylp.formats.parts import BLOCKS, NAMES
from raylp.formats.text import read_text
from raylp.model import (
    Basis,
    Certificate,
    InputError,
    Residuals,
    Result,
    Status,
    Violations,
)
from raylp.model.layout import Layout
from raylp.model.names import Names

_UNKNOWN = {"method": "", "iterations": 0, "seconds": 0.0, "backend": "", "workers": 0, "rounds": 0}
_DAMAGE = LookupError, TypeError, ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open an answer: a ``.parts`` folder, whose vectors are mapped, or a ``.json``, ``.csv`` or
    ``.sol`` file. Only the first two know a model's blocks. It is not checked again; ``raylp
    verify`` does that."""
    claim = read_claim(path := Path(path))
    if claim.status not in set(Status):
        raise InputError("is no stored answer, as it has no status; start= takes it as it is", path)
    try:
        return _result(claim, _described(path) if path.is_dir() else _listed(claim))
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.line) from None
    except _DAMAGE as error:
        raise InputError(f"is damaged: {type(error).__name__} {error}", path) from None


def _result(claim: Claim, rest: dict[str, Any]) -> Result:
    facts, status = claim.facts, Status(claim.status)
    x = np.zeros(0) if claim.x is None else claim.x
    if (layout := rest.get("_layout")) and layout.columns[-1] != len(x):
        raise ValueError("its blocks do not add up to x")
    errors = {
        key: {name: np.inf if name == "primal" and v is None else v for name, v in own.items()}
        for key in ("residuals", "violations")
        for own in [facts.get(key) or {"primal": None}]
    }
    return Result(
        status=status,
        objective=None if status in (Status.INFEASIBLE, Status.UNBOUNDED) else claim.objective,
        x=x,
        row_duals=claim.row_duals,
        reduced_costs=claim.reduced_costs,
        row_activities=claim.row_activities,
        residuals=Residuals(**errors["residuals"]),
        violations=Violations(**errors["violations"]),
        certificate=_certificate(claim),
        bound=facts.get("bound"),
        message=facts.get("message", ""),
        notes=tuple(facts.get("notes", ())),
        warnings=tuple(facts.get("warnings", ())),
        timings=dict(facts.get("timings", {})),
        **{key: facts.get(key, unknown) for key, unknown in _UNKNOWN.items()},
        **rest,
    )


def _certificate(claim: Claim) -> Certificate | None:
    if found := claim.facts.get("certificate"):
        members: dict[str, Any] = {
            key: tuple(found.get(key, ())) for key in ("rows", "columns", "blocks")
        }
        members |= {"amount": found.get("amount"), "irreducible": bool(found.get("irreducible"))}
        return Certificate(found["kind"], claim.certificate, **members)
    if claim.certificate is None:
        return None
    used = tuple(np.flatnonzero(claim.certificate).tolist())
    if claim.status == Status.INFEASIBLE:
        return Certificate("farkas", claim.certificate, rows=used)
    return Certificate("ray", claim.certificate, columns=used)


def _listed(claim: Claim) -> dict[str, Any]:
    """What one file says of names, basis and blocks."""
    if claim.places is not None:
        raise InputError(
            "lists only the values that are not 0, so it needs its problem; use start="
        )
    rest: dict[str, Any] = {
        "_names": (tuple(claim.row_names) or None, tuple(claim.column_names) or None)
    }
    if claim.basis and not isinstance(claim.basis, Exceptions):
        rest["basis"] = Basis(*(side[0] for side in claim.basis))
    if blocks := claim.facts.get("blocks"):
        rest["_layout"] = Layout(*np.array([blocks["columns"], blocks["rows"]], np.intp))
        for key in (key for key in ("weights", "objectives") if blocks[key] is not None):
            rest[f"_{key}"] = np.array(blocks[key], float)
    return rest


def _described(folder: Path) -> dict[str, Any]:
    """The same of a folder. Version 1 has only the layout."""
    layout = Layout(*np.load(folder / "layout.npy", allow_pickle=False).astype(np.intp))
    names, arrays = dict[str, Any](), dict[str, Any]()
    if (folder / NAMES).exists() or (folder / BLOCKS).exists():
        names = json.loads(read_text(folder / NAMES).content)
        with np.load(folder / BLOCKS, allow_pickle=False) as file:
            arrays = dict(file)
    rest = {f"_{key}": arrays.get(key) for key in ("weights", "objectives")}
    rest["_names"] = rows, columns = tuple(
        tuple(names.get(key) or ()) or None for key in ("row_names", "column_names")
    )
    if "row_basis" in arrays:
        rest["basis"] = Basis(arrays["column_basis"], arrays["row_basis"])
    if layout.blocks:
        ends, kinds = pairwise([0, *arrays.get("pack_ends", ())]), arrays.get("kinds")
        packs = [arrays["packs"][start:stop].tobytes() for start, stop in ends]
        rest["_layout"], rest["_names"] = (
            layout,
            (
                Names(rows, layout.rows, packs, kinds, by_row=True),
                Names(columns, layout.columns, packs, kinds, by_row=False),
            ),
        )
    return rest
