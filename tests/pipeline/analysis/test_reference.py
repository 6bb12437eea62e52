import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from pipeline.analysis import aitken, analyse, rate_table


def geometric(limit, ratio=0.3, count=6):
    return limit + ratio ** np.arange(count)


def extrapolate(energies):
    return aitken(xr.DataArray(np.array(energies, dtype=float), dims="level"))


def test_aitken_is_exact_for_a_geometric_sequence():
    result = extrapolate([*geometric(-2), np.nan])
    assert result["energy"] == pytest.approx(-2, abs=1e-14)
    assert result["uncertainty"] < 1e-12


@pytest.mark.parametrize(
    ("energies", "reason"),
    [
        ([], "too few levels"),
        ([2, 1], "too few levels"),
        ([3, 1, 1.5], "change sign"),
        ([3, 2, 1], "do not shrink"),
        ([3, 3, 1], "do not shrink"),
    ],
)
def test_unusable_sequences_give_nan_and_the_reason(energies, reason):
    result = extrapolate(energies)
    assert np.isnan(result["energy"]) and np.isnan(result["uncertainty"])
    assert reason in result["message"].item()


def test_energies_that_agree_to_round_off_are_their_own_limit():
    assert extrapolate([1, 1 + 2e-16, 1])["energy"] == 1


def test_the_uncertainty_covers_a_second_error_term():
    random = np.random.default_rng(1)
    slow, fast = random.uniform(0.25, 0.6, (500, 1)), random.uniform(0.05, 0.2, (500, 1))
    for count in (3, 4, 5, 7):
        levels = np.arange(count)
        energies = 1 + slow**levels + random.uniform(-0.5, 2, (500, 1)) * fast**levels
        result = aitken(xr.DataArray(energies, dims=("run", "level"))).dropna("run")
        assert result.sizes["run"] > 450
        assert (abs(result["energy"] - 1) <= result["uncertainty"]).all()


def test_every_run_of_a_problem_gets_its_most_certain_limit(raw_dataset):
    dataset = analyse(
        raw_dataset(
            {"energy": geometric(2.01, count=3)},
            {"energy": geometric(2)},
            {"energy": [5, 4], "refinement": "adaptive"},
            {"energy": geometric(7), "problem": "other"},
        )
    )
    assert dataset["reference_energy"].values == pytest.approx([2, 2, 2, 7])
    assert set(dataset["reference_source"].values) == {"aitken"}
    assert dataset["extrapolated_energy"][0] == pytest.approx(2.01)
    assert dataset["energy_error"].values[2, :2] == pytest.approx([3, 2])


def test_limits_that_disagree_widen_the_uncertainty(raw_dataset):
    dataset = analyse(raw_dataset({"energy": geometric(2)}, {"energy": geometric(2.5)}))
    assert dataset["aitken_uncertainty"].values == pytest.approx(0.5)


def test_an_exact_energy_wins_and_aitken_is_kept(raw_dataset):
    run = analyse(raw_dataset({"energy": geometric(2), "exact_energy": 1.9})).isel(run=0)
    assert (run["reference_energy"], run["reference_source"]) == (1.9, "exact")
    assert run["aitken_energy"] == pytest.approx(2)


def test_courant_runs_never_supply_the_reference(raw_dataset):
    courant = {"energy": geometric(3), "method": "courant"}
    alone = analyse(raw_dataset(courant)).isel(run=0)
    assert np.isnan(alone["reference_energy"])
    assert "Courant" in alone["reference_message"].item()
    both = analyse(raw_dataset(courant, {"energy": geometric(2, count=3)}))
    assert both["reference_energy"].values == pytest.approx(2)
    assert both["aitken_uncertainty"].max() < 0.5


def test_a_level_that_did_not_converge_does_not_count(raw_dataset):
    failed = {"energy": [*geometric(2), 6201], "converged": [1] * 6 + [0]}
    run = analyse(raw_dataset(failed | {"lower_bound": [1] * 6 + [50]})).isel(run=0)
    assert run["reference_energy"] == pytest.approx(2)
    assert run["enclosure_lower"] == 1
    assert run["rate_energy_error"] == pytest.approx(np.log(1 / 0.3) / np.log(4))


@pytest.mark.parametrize(
    ("lower", "upper", "source", "energy", "message"),
    [
        (1.99, 2.03, "enclosure", 2.01, ""),
        (0.0, 5.0, "aitken", 2.0, ""),
        (2.1, 5.1, "enclosure", 3.6, "Aitken value lies outside"),
        (2.2, 2.1, "aitken", 2.0, "exceeds an upper bound"),
    ],
)
def test_the_enclosure_competes_with_aitken(raw_dataset, lower, upper, source, energy, message):
    adaptive = {"refinement": "adaptive", "energy": [3, 3]}
    run = analyse(
        raw_dataset(
            {"energy": geometric(2, count=3)},
            adaptive | {"lower_bound": [lower, -9], "upper_bound": [9, 8]},
            adaptive | {"lower_bound": [-9, -8], "upper_bound": [9, upper]},
        )
    ).isel(run=0)
    assert (run["enclosure_lower"], run["enclosure_upper"]) == (lower, upper)
    assert run["reference_source"] == source
    assert run["reference_energy"] == pytest.approx(energy)
    assert run["aitken_outside"] == bool(message)
    assert message in run["reference_message"].item()


def test_a_wrong_exact_energy_is_flagged(raw_dataset):
    run = {"energy": [1], "lower_bound": 0, "upper_bound": 2, "exact_energy": 3.0}
    assert "exact energy lies outside" in analyse(raw_dataset(run))["reference_message"].item()


@pytest.mark.filterwarnings("error")
def test_a_sweep_without_levels_is_analysed(raw_dataset):
    dataset = analyse(
        raw_dataset({"status": "pending"}, {"problem": "b", "refinement": "adaptive"})
    )
    assert list(dataset["aitken_message"].values) == ["too few levels: 0 of 3", "no uniform run"]
    assert set(dataset["reference_source"].values) == {"none"}
    assert dataset["rate_eta"].isnull().all()
    assert rate_table(dataset).startswith("No rates")


def test_analysis_is_pure_repeatable_and_defines_its_variables(power_laws):
    before = power_laws.copy(deep=True)
    dataset = analyse(power_laws)
    xr.testing.assert_identical(power_laws, before)
    xr.testing.assert_identical(analyse(dataset), dataset)
    assert all(dataset[name].attrs["long_name"] for name in set(dataset) - set(before))


def test_analysis_does_not_import_matplotlib():
    code = "import sys, pipeline.analysis; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
