"""Lining up pandas data by their labels. pandas itself is never imported here."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from raylp.model.errors import InputError


def is_pandas(value: object, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def any_pandas(*values: object) -> bool:
    if pandas := sys.modules.get("pandas"):
        return any(isinstance(value, (pandas.Series, pandas.DataFrame)) for value in values)
    return False


def labels_of(value: Any, axis: str = "index") -> list[str] | None:
    """Those of a Series or of one side of a DataFrame, as text."""
    if is_pandas(value, "Series") or is_pandas(value, "DataFrame"):
        return list(map(str, getattr(value, axis)))
    return None


def as_series(value: Any) -> Any:
    """A DataFrame of one column or one row stands for that vector."""
    if is_pandas(value, "DataFrame") and 1 in value.shape:
        return value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    return value


def _is_default(labels: Sequence[str]) -> bool:
    return all(label == str(at) for at, label in enumerate(labels))


def leading(candidates: Iterable[Sequence[str] | None]) -> Sequence[str] | None:
    """The labels that the others follow: the first, unless those only count from 0."""
    found = [labels for labels in candidates if labels is not None]
    for labels in found:
        if not _is_default(labels):
            return found[0] if set(labels) == set(found[0]) else labels
    return found[0] if found else None


def as_names(labels: Sequence[str] | None) -> Sequence[str] | None:
    usable = labels is not None and not _is_default(labels) and len(set(labels)) == len(labels)
    return labels if usable else None


def aligned(name: str, value: Any, wanted: Sequence[str] | None, axis: str = "index") -> Any:
    """``value`` in the order of ``wanted``. Labels that only count from 0 go by position."""
    own = labels_of(value, axis)
    if own is None or wanted is None or own == list(wanted):
        return value
    if set(own) == set(wanted):
        if len(set(own)) < max(len(own), len(wanted)):
            raise InputError(f"{name} cannot be lined up with the other data: its labels repeat")
        place = {label: at for at, label in enumerate(own)}
        return value.take([place[label] for label in wanted], axis=axis)
    if _is_default(own):
        return value
    missing, extra = set(wanted) - set(own), set(own) - set(wanted)
    cause = (
        f"has the unknown label {min(extra)!r}" if extra else f"lacks the label {min(missing)!r}"
    )
    raise InputError(f"{name} {cause}; give it the labels of the other data, or pass .to_numpy()")


def lined_up(
    vectors: dict[str, Any], matrix: list[str] | None, names: Sequence[str] | None
) -> tuple[list[Any], Sequence[str] | None]:
    """The vectors along one side of a problem, in the order of the matrix's labels, and the
    names for that side. ``names`` are those that the user gave, which rename."""
    if "pandas" not in sys.modules:
        return list(vectors.values()), names
    vectors = {name: as_series(value) for name, value in vectors.items()}
    order = leading([matrix, *map(labels_of, vectors.values())])
    if (
        order is not None
        and names is not None
        and set(given := list(map(str, names))) == set(order)
    ):
        if matrix is not None and set(matrix) == set(given) and matrix != given:
            raise InputError("the names are A's own labels in another order; reorder A instead")
        order = given
    values = [aligned(name, value, order) for name, value in vectors.items()]
    return values, as_names(order) if names is None else names


def places_of(name: str, own: Sequence[str], wanted: Sequence[str] | None) -> list[int] | None:
    """Where each of a matrix's labels stands among another's names, of which it may have only
    some. Labels that have nothing in common with those go by position, which is ``None``."""
    place = {label: at for at, label in enumerate(wanted or ())}
    if not (unknown := [label for label in own if label not in place]):
        if len(set(own)) < len(own):
            raise InputError(f"{name} cannot be lined up with the other data: its labels repeat")
        return [place[label] for label in own] if own else None
    if len(unknown) == len(own) or _is_default(own):
        return None
    raise InputError(f"{name} has the unknown label {unknown[0]!r}; give it the other's names")


def with_labels(
    error: InputError, rows: Sequence[str] | None, columns: Sequence[str] | None
) -> InputError:
    """A message about ``upper[1]`` or ``A[0, 1]`` gives the names too, where there are some."""
    if not (found := re.match(r"(\w+)\[(\d+)(?:, (\d+))?\]", error.cause)):
        return error
    if found[1] in ("shared", "linking"):  # the other side is the root's
        rows, columns = (rows, None) if found[1] == "shared" else (None, columns)
    sides = [rows, columns] if found[3] else [rows if found[1].startswith("row") else columns]
    places = zip(sides, map(int, found.groups()[1:]), strict=False)
    labels = [
        repr(str(list(names)[k])) for names, k in places if names is not None and k < len(names)
    ]
    if not labels:
        return error
    return type(error)(f"{found[0]}, of {' and '.join(labels)},{error.cause[found.end() :]}")


def checked_names(kind: str, names: Sequence[str] | None, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    result = tuple(map(str, names))
    if len(result) != size:
        raise InputError(f"{kind} has {len(result)} entries, but {size} are needed")
    if len(set(result)) != size:
        raise InputError(f"{kind} holds {Counter(result).most_common(1)[0][0]!r} twice")
    return result
