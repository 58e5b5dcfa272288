"""Metrics: the numbers that a tuple is scored in."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Metric:
    """How reports show a metric. Without a label they show its name."""

    label: str = ""  # with its unit, such as "Sum rate (bit/s/Hz)"
    better: Literal["higher", "lower"] = "higher"
    scale: Literal["linear", "log"] = "linear"
