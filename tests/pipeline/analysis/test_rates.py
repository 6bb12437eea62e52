import numpy as np
import pytest
import xarray as xr
from scipy.stats import linregress

from pipeline.analysis import (
    analyse,
    cheapest_run,
    cost_to_reach,
    fit_rate,
    influence,
    rate_table,
    rates,
)
from solver.errors import InputError

NDOF = np.geomspace(10, 1e5, 41)


def fit(cost, error, floor=0.0):
    return fit_rate(xr.DataArray(cost, dims="level"), xr.DataArray(error, dims="level"), floor)


def test_the_pre_asymptotic_start_is_left_out():
    result = fit(NDOF, np.minimum(NDOF, 500) ** 1.5 * NDOF**-2)
    assert result["rate"] == pytest.approx(2)
    assert 1000 <= result["first"].round() < 1300 and result["last"] == pytest.approx(1e5)


def test_three_levels_give_the_least_squares_line_and_two_give_nothing():
    cost, error = np.array([10.0, 40, 160]), np.array([1, 0.26, 0.06])
    line, result = linregress(np.log(cost), np.log(error)), fit(cost, error)
    assert result["rate"] == pytest.approx(-line.slope, rel=1e-3)
    assert result["stderr"] == pytest.approx(line.stderr, rel=1e-2)
    assert fit(cost[:2], error[:2]).to_dataarray().isnull().all()


@pytest.mark.parametrize("level", [21, 30, 40])
def test_a_dip_at_a_change_of_sign_does_not_tilt_the_line(level):
    error = NDOF**-2
    error[level] *= -1e-4
    assert fit(NDOF, error)["rate"] == pytest.approx(2, abs=0.02)


def test_the_standard_error_is_realistic_for_correlated_scatter():
    noise = np.random.default_rng(2).normal(0, 0.1, (400, NDOF.size))
    for level in range(1, NDOF.size):
        noise[:, level] += 0.5 * noise[:, level - 1]
    error = xr.DataArray(np.exp(noise) / NDOF, dims=("run", "level"))
    result = fit_rate(xr.DataArray(NDOF, dims="level"), error)
    assert 0.7 < result["stderr"].mean() / result["rate"].std() < 1.4


def test_round_off_is_left_out_but_a_stall_is_reported(raw_dataset):
    run = {"ndof": NDOF, "exact_energy": 1.0, "energy": 1 + NDOF**-5 + 1e-14}
    dataset = analyse(raw_dataset(run | {"eta": NDOF**-5 + 1e-6, "l2_error": 1e-30})).isel(run=0)
    assert dataset["rate_energy_error"] == pytest.approx(5, abs=0.05)
    assert dataset["rate_energy_error_to"] < 1000
    assert dataset["rate_eta"] == pytest.approx(0, abs=0.01)
    assert np.isnan(dataset["rate_l2_error"])


def test_levels_below_the_reference_uncertainty_are_left_out(raw_dataset):
    run = {"ndof": NDOF, "energy": 1 + NDOF**-2, "lower_bound": 1 - 2e-6, "upper_bound": 1 + 1e-6}
    dataset = analyse(raw_dataset(run | {"refinement": "adaptive"})).isel(run=0)
    assert dataset["rate_energy_error"] == pytest.approx(2, abs=0.1)
    assert dataset["rate_energy_error_to"] < 1000


def test_rates_against_time_use_the_seconds_of_all_levels_so_far(raw_dataset):
    seconds = np.diff(NDOF**2, prepend=0)
    dataset = analyse(raw_dataset({"energy": 1 + 1 / NDOF, "eta": 1 / NDOF, "seconds": seconds}))
    assert rates(dataset.assign(ndof=("level", NDOF)), "eta", "seconds")["rate"] == pytest.approx(
        0.5
    )


def test_an_error_must_stay_met(raw_dataset):
    lucky = {"exact_energy": 0.0, "energy": [1, 1e-9, 0.1, 1e-3, 1e-4], "k": 0}
    steady = {"exact_energy": 0.0, "energy": [1, 0.1, 1e-3], "k": 1, "seconds": 2}
    dataset = analyse(raw_dataset(lucky, steady))
    assert list(cost_to_reach(dataset, 1e-2).values) == [4, 6]
    assert list(cheapest_run(dataset, 1e-2)["k"]) == [0]
    assert list(cheapest_run(dataset, 1e-2, cost="ndof")["k"]) == [1]
    assert cheapest_run(dataset, 1e-6).empty


def test_influence_separates_epsilon_from_theta(power_laws):
    dataset = analyse(power_laws)
    epsilon = influence(dataset, "epsilon")
    assert list(epsilon.columns) == ["(k+1)/100", "1", "spread", "stderr"]
    assert epsilon["spread"].values == pytest.approx([0.495, 0.495, 0.98, 0.98])
    assert influence(dataset, "theta")["spread"].values == pytest.approx([0] * 4)
    assert influence(dataset, "method").empty


def test_tables_accept_any_selection(power_laws):
    indexed = analyse(power_laws).set_index(run=["problem", "refinement", "theta", "epsilon", "k"])
    adaptive = indexed.sel(refinement="adaptive")
    selections = {
        10: indexed,
        8: adaptive.unstack("run"),
        4: adaptive.sel(k=1),
        2: adaptive.sel(problem="bar", theta=0.5, epsilon=1.0),
        1: indexed.isel(run=-1),
    }
    for count, selection in selections.items():
        lines = rate_table(selection).splitlines()[2:]
        assert len(lines) == count
        assert any("adaptive" in line and "1.00 ± 0.00" in line for line in lines)


def test_unknown_names_get_a_suggestion(power_laws):
    dataset = analyse(power_laws)
    with pytest.raises(InputError, match="did you mean 'stress_error'"):
        rates(dataset, "stress_eror")
    with pytest.raises(InputError, match="did you mean 'seconds'"):
        rates(dataset, against="second")
    with pytest.raises(InputError, match="did you mean 'theta'"):
        influence(dataset, "teta")
    with pytest.raises(InputError, match="tolerance = 0"):
        cheapest_run(dataset, 0)


def test_a_short_range_of_costs_gives_no_rate():
    assert np.isnan(fit(NDOF[:6], 1 / NDOF[:6])["rate"])


@pytest.mark.parametrize("name", ["rate", "uncertainty", "stress"])
def test_parameters_may_be_named_like_results(power_laws, name):
    raw = power_laws.assign_coords({name: ("run", 1000 + np.arange(10))})
    heading, first = rate_table(analyse(raw.assign_attrs(parameters=f'["{name}"]'))).split("\n")[
        1:3
    ]
    assert name in heading and "1000" in first and "0.50 ± 0.00" in first
