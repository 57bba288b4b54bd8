"""Plots. Each draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes."""

from faircell.report.charts import (
    auction_prices,
    gap,
    methods,
    outage,
    sinr_distribution,
    station_load,
    station_power,
)
from faircell.report.frame_charts import frame_rates, frame_slots
from faircell.report.maps import gain_map, network_map
from faircell.report.study_charts import study_distribution, study_rates, study_sweep
from faircell.report.survey_charts import plan_gain, survey_map, survey_rates

__all__ = [
    "auction_prices",
    "frame_rates",
    "frame_slots",
    "gain_map",
    "gap",
    "methods",
    "network_map",
    "outage",
    "plan_gain",
    "sinr_distribution",
    "station_load",
    "station_power",
    "study_distribution",
    "study_rates",
    "study_sweep",
    "survey_map",
    "survey_rates",
]
