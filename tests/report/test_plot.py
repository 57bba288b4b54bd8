import numpy as np
import pytest
from matplotlib import pyplot, rcParams
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import csr_array

import faircell as fc
from faircell.report import scene


@pytest.fixture
def ax():
    return Figure().subplots()


def decibels(ratio):
    return 10 * np.log10(ratio)


def links_of(ax):
    """The links of the users who stay, and of those who moved."""
    lines = [part for part in ax.collections if isinstance(part, LineCollection)]
    return [np.reshape(part.get_segments(), (-1, 2, 2)) for part in lines]


def tick_texts(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_map_links_each_user_to_its_station_and_sets_apart_who_moved(network, result, ax):
    assert fc.plot.network_map(network, result, ax=ax) is ax
    strongest = (network.gain * network.budget[:, None]).argmax(axis=0)
    moved = result.association != strongest
    assert 0 < moved.sum() < network.num_users
    for links, users in zip(links_of(ax), (~moved, moved), strict=True):
        assert np.array_equal(links[:, 0], network.user_xy[users])
        assert np.array_equal(links[:, 1], network.station_xy[result.association[users]])
    foremost = fc.explain(network, result).bottleneck_stations[0]
    assert ax.texts[0].get_text() == network.station_names[foremost]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (m)", "y (m)")


def test_users_left_out_have_no_link(network, ax):
    result = fc.solve(network, "dlsuma", outage=0.1)
    fc.plot.network_map(network, result, ax=ax)
    assert sum(map(len, links_of(ax))) == result.served.sum() < network.num_users


@pytest.mark.parametrize("kind", [np.array, csr_array])
def test_without_positions_the_map_is_a_sorted_heat_map(kind, ax):
    gain = np.array([[1e3, 1, 0], [1, 1e2, 1e4], [0, 0, 0]])
    network = fc.Network(kind(gain), budget=10, noise=1)
    fc.plot.network_map(network, fc.solve(network, "max-snr"), ax=ax)
    shown = ax.images[0].get_array().filled(np.nan)
    np.testing.assert_allclose(shown, [[50, 30, 10], [np.nan, 10, 40]])
    assert tick_texts(ax) == ["1", "0"]


def test_a_station_without_a_position_is_put_where_it_is_heard_best():
    gain = [[1, 1e-9, 1], [1e-9, 1, 1], [0, 0, 0]]
    user_xy = [[0, 0], [100, 50], [np.nan, np.nan]]
    places = scene.places(fc.Network(gain, budget=1, noise=1, user_xy=user_xy))
    np.testing.assert_allclose(places.station_xy, user_xy, atol=1e-3)
    assert places.estimated.all()


def test_station_bars_show_the_true_loads_and_powers(network, result):
    load = fc.plot.station_load(network, result, most=48, ax=Figure().subplots())
    power = fc.plot.station_power(network, result, most=5, ax=Figure().subplots())
    for name, bar in zip(tick_texts(load), load.patches, strict=True):
        assert bar.get_width() == (result.to_frame()["station"] == name).sum()
    highest = np.sort(100 * result.station_power / network.budget)[::-1][:5]
    assert [bar.get_width() for bar in power.patches] == pytest.approx(highest)


def test_the_distribution_is_that_of_the_sinrs(network, ax):
    result = fc.solve(network, "full-power")
    x, y = fc.plot.sinr_distribution(result, ax=ax).lines[0].get_data()
    assert y[0] == 0
    assert y[1:] == pytest.approx([100 * (decibels(result.sinr) <= at).mean() for at in x[1:]])


def test_the_gap_ends_at_the_result_and_its_bound(result, ax):
    bound, found = fc.plot.gap(result, ax=ax).lines[:2]
    assert found.get_ydata()[-1] == pytest.approx(result.min_sinr_db)
    assert bound.get_ydata()[-1] == pytest.approx(decibels(result.upper_bound))


def test_the_methods_stand_beside_their_names(network, ax):
    comparison = fc.compare(network, methods=["max-snr", "dlsuma"])
    levels = fc.plot.methods(comparison, ax=ax).lines[1].get_xdata()
    expected = [fc.solve(network, name).min_sinr_db for name in tick_texts(ax)]
    assert levels == pytest.approx(expected)


def test_the_outage_curve_is_in_percent(network, ax):
    curve = fc.outage_curve(network, outage=0.04, method="dlsuma")
    x, y = fc.plot.outage(curve, ax=ax).lines[0].get_data()
    assert (x[-1], y[-1]) == pytest.approx((4, curve.results[-1].min_sinr_db))


def test_a_price_is_drawn_as_the_fall_of_its_pilot(awkward, ax):
    simulation = fc.simulate_aufp(awkward)
    lines = fc.plot.auction_prices(simulation, ax=ax).lines
    fall_db = decibels(awkward.budget / simulation.pilot_power[-1])
    assert sorted(line.get_ydata()[-1] for line in lines) == pytest.approx(sorted(fall_db))


def test_a_sweep_shows_the_medians_in_the_order_of_its_parameter(study, ax):
    line = fc.plot.study_sweep(study, where={"layout": "congested"}, ax=ax).lines[1]
    rows = study.to_frame().query("method == 'optimal' and layout == 'congested'")
    assert list(line.get_xdata()) == [0, 10]
    assert line.get_ydata() == pytest.approx(rows.groupby("snr_db")["min_sinr_db"].median().values)
    with pytest.raises(fc.InputError, match="layout varies too"):
        fc.plot.study_sweep(study)


def test_a_studys_distribution_names_its_bounds(study, ax):
    lines = fc.plot.study_distribution(study, where={"snr_db": 0}, ax=ax).lines
    assert [line.get_label() for line in lines] == ["max-snr", "optimal", "ulsuma (bound)"]
    assert [len(line.get_xdata()) for line in lines] == [7, 7, 7]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_dollars_and_underscores_in_names_are_drawn_as_they_are(awkward):
    result, axes = fc.solve(awkward), iter(Figure().subplots(5))
    for plot in (fc.plot.network_map, fc.plot.gain_map, fc.plot.station_load):
        plot(awkward, result, ax=next(axes))
    fc.plot.auction_prices(fc.simulate_aufp(awkward), most=6, ax=next(axes))
    ax = fc.plot.sinr_distribution({r"_a $\b$": result}, ax=next(axes))
    ax.figure.draw_without_rendering()  # bad mathematics raises here
    assert [text.get_text() for text in ax.get_legend().texts] == [r"_a \$\b\$"]


def test_a_plot_without_axes_makes_one_figure_and_changes_no_setting(network, result):
    pyplot.close("all")
    settings = dict(rcParams)
    ax = fc.plot.network_map(network, result)
    assert pyplot.get_fignums() == [ax.figure.number]
    assert dict(rcParams) == settings
    pyplot.close("all")


def test_wrong_arguments_are_explained(network, result, awkward, ax):
    with pytest.raises(fc.InputError, match=r"network_map\(network, result\) needs a Network"):
        fc.plot.network_map(result, network, ax=ax)
    with pytest.raises(fc.InputError, match="another network"):
        fc.plot.station_load(awkward, result, ax=ax)
    with pytest.raises(fc.InputError, match="keeps no trace"):
        fc.plot.gap(fc.solve(network, "max-snr"), ax=ax)
    with pytest.raises(fc.InputError, match="one Matplotlib Axes"):
        fc.plot.gap(result, ax=Figure())


def test_a_method_has_one_colour_in_every_chart(network, result):
    plain = [fc.solve(network, method) for method in ("max-snr", "full-power")]

    def colours(results):
        ax = fc.plot.sinr_distribution(results, ax=Figure().subplots())
        return {line.get_label(): line.get_color() for line in ax.lines}

    together = colours([result, *plain])
    assert len(set(together.values())) == 3
    assert colours(plain[::-1]).items() <= together.items()
    assert len(set(colours({"mine": result, "optimal": result}).values())) == 2


@pytest.mark.parametrize("before", [False, True])
def test_a_survey_map_has_one_floors_points_and_its_stations_by_channel(before, office, plan, ax):
    fc.plot.survey_map(office, plan, "sinr", floor=2, before=before, ax=ax)
    now, here = plan.before if before else plan.after, office.user_floor == 2
    points, troubled = ax.collections[:2]
    assert np.array_equal(points.get_offsets(), office.user_xy[here])
    np.testing.assert_allclose(points.get_array(), decibels(now.sinr[here]))
    interfered = now.troubled_points()["interfered"] | now.troubled_points()["contended"]
    assert np.array_equal(troubled.get_offsets(), office.user_xy[here & interfered])
    written = {tuple(text.xy): int(text.get_text()) for text in ax.texts}
    assert written == {tuple(office.station_xy[n]): now.channel[n] for n in range(8, 16)}


def test_a_plans_charts_end_at_its_figures(office, plan):
    after, before = fc.plot.survey_rates(office, plan, ax=Figure().subplots()).lines
    for line, now in ((after, plan.after), (before, plan.before)):
        median = np.interp(50, line.get_ydata(), line.get_xdata())
        assert median == pytest.approx(20 * np.median(now.lone_rate), rel=0.01)
    fitted, held_out = fc.plot.plan_gain(plan, ax=Figure().subplots()).lines[:2]
    assert fitted.get_xydata()[-1] == pytest.approx([plan.num_changes, 100 * plan.gain])
    assert held_out.get_ydata()[0] == pytest.approx(100 * plan.held_out_gain)


def test_a_survey_map_refuses_what_it_cannot_draw(office, plan, network, result):
    for arguments, options, words in [
        ((office, plan), {"floor": 7}, "floor"),
        ((office, plan, "speed"), {}, "rate"),
        ((office, result), {}, "an Assessment or a Plan"),
        ((network, plan), {}, "another network"),
        ((office.replace(user_xy=None), plan), {}, "survey_rates"),
    ]:
        with pytest.raises(fc.InputError, match=words):
            fc.plot.survey_map(*arguments, **options)


def test_a_frames_chart_has_each_stations_time_at_each_power(awkward, ax, tmp_path):
    frame = fc.share_time(awkward, steps_db=(0, -10), gap=0.05)
    mesh = fc.plot.frame_slots(awkward, frame, ax=ax).collections[0]
    widths = np.diff(mesh.get_coordinates()[0, :, 0]) / 100
    drawn = np.ma.filled(10.0 ** -mesh.get_array(), 0) @ widths
    spent = frame.share @ frame.power / awkward.budget
    np.testing.assert_allclose(np.sort(drawn), np.sort(spent), atol=1e-6)
    bars = fc.plot.frame_rates(frame, ax=Figure().subplots()).patches
    assert [bar.get_width() for bar in bars] == [frame.objective, frame.no_muting, frame.one_slot]
    fc.write_report(frame, tmp_path / "page.html", awkward)
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("<figure>") == 2
