"""What can be stored. A new kind of answer, or of certificate, is one row here.

The fields and their types come from the dataclass. A row says only what the types do not.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """A dataclass, named so that it loads only when it is needed. Lists of fields are in words."""

    home: str
    derived: str = ""  # properties that are stored and printed for people, and never read back
    indices: str = ""  # arrays that count from 1 in .mat
    matrices: str = ""  # dense arrays of two axes; the others have one
    same_length: tuple[str, ...] = ()

    def load(self) -> Any:
        """The class."""
        return resolve_name(f"faircell.{self.home}")


VERSION = 3  # of all these formats; every earlier one is read too
# By the `format` of the file.
FORMATS = {
    "faircell-network": Kind("network:Network"),
    "faircell-bound": Kind("result:Bound"),
    "faircell-result": Kind(
        "result:Result",
        derived="min_sinr min_sinr_db gap rate",
        indices="association",
        matrices="beam",
        same_length=("association served power beam sinr user_names target_sinr user_budget",),
    ),
    "faircell-comparison": Kind("questions.compare:Comparison"),
    "faircell-outage-curve": Kind("questions.outage_curve:OutageCurve"),
    "faircell-explanation": Kind(
        "questions.explain:Explanation",
        derived="frozen_loss_db retuned_loss_db",
        indices="bottleneck_stations bottleneck_users stations_at_budget",
        same_length=("user_share leaving_gain_db leaving_is_exact user_names",),
    ),
    "faircell-assessment": Kind(
        "planning.assessment:Assessment",
        derived="coverage secondary_coverage geometric_mean_rate worst_rate gain",
        indices="association interferer logged_station logged_rival contending",
        matrices="station_xy user_xy contending estimated_xy",
        same_length=(
            "rate sinr association served covered level snr interferer interferer_share contenders "
            "logged_station logged_rival logged_shortfall_db weight user_names user_xy user_floor "
            "lone_rate second_level covered_twice logged_sinr_db logged_rsrq_db",
            "load channel width_mhz power_db offset_db on ours station_names station_xy airtime "
            "station_floor station_band_ghz estimated_xy estimated_floor",
        ),
    ),
    "faircell-plan": Kind(
        "planning.plan_answer:Plan",
        derived="gain num_changes channel power_db offset_db on",
        indices="order",
        same_length=("order running_gain running_coverage",),
    ),
    "faircell-frame": Kind(
        "sharing.frame:Frame",
        derived="gap num_patterns helps",
        indices="entry_pattern entry_station entry_user",
        matrices="pattern_power",
        same_length=(
            "entry_pattern entry_station entry_user entry_airtime entry_rate",
            "pattern_power pattern_share",
            "rate weights min_rate user_names",
        ),
    ),
    "faircell-scores": Kind(
        "scoring.scores:Scores",
        matrices="sinr frame_rate",
        same_length=("objective total_power sinr frame_rate",),
    ),
    "faircell-offsets": Kind(
        "io.stored.retired:OffsetPlan", indices="association baseline_association"
    ),
    "faircell-schedule": Kind("io.stored.retired:Schedule", indices="association slot"),
}
# By the `certificate_kind` of the file.
CERTIFICATES = {
    "power": Kind("certificate:PowerCertificate"),
    "tree": Kind("certificate:TreeCertificate", matrices="steps vectors"),
    "cases": Kind("certificate:CaseCertificate", matrices="association power"),
    "tangent": Kind("certificate:TangentCertificate"),
    "slots": Kind("certificate:SlotCertificate"),
    "priced": Kind("certificate:PricedCertificate", matrices="spread"),
    "beams": Kind("certificate:BeamCertificate", matrices="steps prices"),
    "beam-rates": Kind("certificate:BeamRateCertificate", matrices="filters root_prices prices"),
    "boxes": Kind("certificate:BoxCertificate"),
}


def row_of(cls: type) -> tuple[str, Kind]:
    """The stored name of a class, and its row. The name is empty if it has none."""
    homes = {f"{base.__module__}:{base.__name__}" for base in cls.__mro__}
    rows = (row for row in (FORMATS | CERTIFICATES).items() if f"faircell.{row[1].home}" in homes)
    return next(rows, ("", Kind("")))
