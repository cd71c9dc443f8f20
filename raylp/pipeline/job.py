"""What a caller asks of one solve, besides the problem."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from raylp.engine import Context, Method
from raylp.pipeline.progress import Callback
from raylp.pipeline.settings import Settings


@dataclass(frozen=True)
class Job:
    """``method`` is ``None`` for ``auto``."""

    method: Method | None
    settings: Settings
    context: Context
    start: Any = None
    callback: Callback | None = None
    checkpoint: Path | None = None
    checkpoint_interval: float = 30.0
    store: Path | None = None
