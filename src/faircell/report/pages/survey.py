"""The pages of an assessment and of a plan."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from faircell.network import Network
from faircell.planning.assessment import Assessment
from faircell.planning.plan_answer import Plan
from faircell.planning.positions import reach_m
from faircell.report import scene, survey
from faircell.report.pages.downloads import export
from faircell.report.pages.pictures import chart, place_data, place_remarks, plain
from faircell.report.parts import FEW_ON_PAPER, Column, Section, Summary, Table
from faircell.report.style import VALUE_COLOURS
from faircell.report.survey_charts import plan_gain, survey_map, survey_rates
from faircell.report.words import assessment as words
from faircell.report.words import stations, trouble
from faircell.report.words.rates import RateScale
from faircell.units import to_db

_READING_BACK = (
    "Some changes only pay together, so if you stop early, stop where the gain so far is highest. "
    "To try a part of them, edit a download and give it to faircell assess --settings."
)
_RANKING = (
    "Places without service come first, and then those whose points lack the most rate against the "
    "median."
)
_FITTED = "On the points of this survey, which flatters settings that were fitted to them."


def of_assessment(now: Assessment, network: Network | None, summary: Summary) -> list[Section]:
    """What changed since an earlier survey, the map, the trouble, and every station and point."""
    first = []
    if now.against is not None and stations.SINCE in summary.tables:
        rows = export("changes", now.against.changes())
        first = [Section(stations.SINCE, export=rows, table=summary.tables[stations.SINCE])]
    return [*first, *_sections(now, network, summary)]


def of_plan(plan: Plan, network: Network | None, summary: Summary) -> list[Section]:
    """The changes, and then the network before and after them."""
    changes = [
        Section(title, [_READING_BACK], export=export("changes", plan.changes), table=table)
        for title, table in summary.tables.items()
        if table.rows_are == "changes"
    ]
    return [*changes, *_sections(plan, network, summary)]


def _sections(
    answer: Assessment | Plan, network: Network | None, summary: Summary
) -> list[Section]:
    stages = survey.stages(answer, network, "write_report")
    now, today = next(iter(stages.values())), stages.get("Before")
    sections = [] if network is None else [_map(network, answer, stages)]
    if table := summary.tables.get(words.TROUBLE_TITLE) or trouble.table(now, network):
        kinds = {*trouble.point_counts(now), *["idle"] * ("station" in table.marks[-1])}
        terms = [
            (name, means) for kind, (name, _, means) in trouble.TROUBLE.items() if kind in kinds
        ]
        title = words.TROUBLE_TITLE.replace(",", " that remains," if today else ",")
        click = " Click a row to see its points on the map." * any(each.map for each in sections)
        sections.append(Section(title, [_RANKING + click], terms, table=table))
    if table := summary.tables.get(words.FLOORS_TITLE):
        sections.append(Section(words.FLOORS_TITLE, [_FITTED] * bool(today), table=table))
    pictures = [chart("Rates of all points", survey_rates, network, answer)]
    if isinstance(answer, Plan) and answer.num_changes:
        pictures.append(chart("What the changes bring", plan_gain, answer))
    now = replace(now, today=today)
    return [
        *sections,
        Section("Rates", charts=pictures, table=words.percentile_table(now, network)),
        *(
            Section(title, table=table)
            for title, table in stations.tables(now).items()
            if title != stations.SINCE
        ),
        Section("Points", table=_points(now, network)),
    ]


def _map(network: Network, answer: Assessment | Plan, stages: dict[str, Assessment]) -> Section:
    if (places := scene.places(network)) is None:
        return Section("Map", ["Too few points have different positions for a map."])
    both, (user_floor, station_floor) = list(stages.values()), survey.floors(network)
    ours = both[0].ours
    places = replace(
        places,
        station_xy=np.where(ours[:, None], places.station_xy, np.nan),
        estimated=places.estimated & ours,
    )
    layers = [survey.layers(network, both, measure) for measure in survey.MEASURES]
    measures = [name for name, _ in survey.MEASURES.values()]
    if (since := both[0].against) is not None and since.rate_ratio is not None:
        layers.append([survey.change_layer(since, network.num_users)])
        measures.append("Change")
    marked, names = list(survey.changed(network, answer).items()), survey.floor_names(network)
    measure_of = {
        kind: measure
        for measure, (_, kinds) in enumerate(survey.MEASURES.values())
        for kind in kinds
    }
    data: dict[str, Any] = place_data(network, places) | {
        "survey": {
            "measures": measures,
            "measure": len(measures) - 1 if "Change" in measures else 0,
            "measureOf": measure_of | {"unserved": measure_of["weak"]},
            "scales": [asdict(each[0].scale) for each in layers],
            "troubles": [each[0].trouble for each in layers],
            "ramp": VALUE_COLOURS,
            "channelColours": survey.channel_colours(both),
            "userFloor": user_floor.tolist(),
            "stationFloor": station_floor.tolist(),
            "floorNames": names,
            "floor": survey.floor_called(network, None),
            "reach": {floor: reach_m(places.user_xy[user_floor == floor]) for floor in names},
            "plans": {},
        },
        "views": [
            _view(name, now, [each[place] for each in layers]) | {"markedStations": marked}
            for place, (name, now) in enumerate(stages.items())
        ],
    }
    _, still = chart("Map", survey_map, network, answer, size=(8.0, 6.2), raster=True)
    remarks = place_remarks(replace(places, estimated=places.estimated[ours]))
    if np.ptp(user_floor) and network.station_floor is None:
        remarks.append("A station is drawn on the floor where it is heard loudest.")
    return Section("Map", [" ".join(remarks)] * bool(remarks), map={"data": data, "still": still})


def _view(name: str, now: Assessment, layers: list[survey.Layer]) -> dict[str, Any]:
    # Three figures of the smallest end, so that a low rate does not read 0.
    digits = [max(1, 2 - int(np.floor(np.log10(abs(each.scale.low) or 1)))) for each in layers]
    return {
        "name": name,
        "association": now.association.tolist(),
        "kind": np.where(now.served, 0, 2).tolist(),
        "values": [plain(each.values, count) for each, count in zip(layers, digits, strict=True)],
        "troubled": [each.troubled.astype(int).tolist() for each in layers],
        "channel": now.channel.tolist(),
        "on": now.on.astype(int).tolist(),
        "markedLabel": "to change" if name == "Before" else "changed",
        "markedUsers": [],
    }


def _points(now: Assessment, network: Network | None) -> Table:
    def where_served(values: Any) -> Any:
        return np.where(now.served, values, np.nan)

    scale, troubled = RateScale.of(now, network), now.troubled_points()
    serving = np.array(Column.names("", now.association, now.station_names).cells, object)
    names = np.array([trouble.TROUBLE[kind][0] for kind in troubled])
    kinds = [", ".join(names[row]) for row in np.transpose(list(troubled.values()))]
    columns = [
        Column.names("Point", range(len(serving)), now.user_names),
        Column.names("Station", np.where(now.served, serving, "")),
        Column.numbers("SINR (dB)", where_served(to_db(now.sinr)), ".1f"),
        Column.numbers(scale.heading(), scale.values(now), "#.3g"),
        Column.names("Trouble", kinds),
    ]
    if now.today is not None:
        columns.insert(4, Column.numbers(scale.heading(" today"), scale.values(now.today), "#.3g"))
    for name, logged in (("RSRQ", now.logged_rsrq_db), ("SINR", now.logged_sinr_db)):
        if logged is not None:
            columns.insert(3, Column.numbers(f"Logged {name} (dB)", logged, ".1f"))
    if now.level_dbm is not None:
        columns.insert(2, Column.numbers("Level (dBm)", where_served(now.level_dbm), ".1f"))
    if now.user_floor is not None:
        columns.insert(1, Column.of("Floor", now.floors))
    return Table("users", columns, most_on_paper=FEW_ON_PAPER)
