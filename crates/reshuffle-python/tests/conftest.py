import os
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
import sklearn

#: These take their expected values from scikit-learn, with parameters or models that 1.6 lacks.
NEED_SCIKIT_LEARN_1_9 = {
    "test_a_classifier_is_liblinears",
    "test_a_fold_may_hold_out_no_row_of_a_rare_class",
    "test_a_path_for_any_loss_matches_single_fits",
    "test_a_path_over_several_targets_is_the_multi_task_lasso",
    "test_a_weighted_classifier_matches_scikit_learn",
    "test_elastic_net_cv",
    "test_every_parameter_of_scikit_learn_is_accepted",
    "test_folds_are_scored_with_the_last_class_as_positive",
    "test_groups_reach_the_splitter",
    "test_in_a_fixed_order_every_loss_gives_scikit_learns_model",
    "test_logistic_regression",
    "test_logistic_regression_cv",
    "test_long_and_passive_aggressive_steps_are_scikit_learns",
    "test_more_folds_than_one_batch_keep_their_order",
    "test_multi_task_estimators",
    "test_ridge_classifiers",
    "test_ridge_cv",
    "test_the_one_standard_error_rule_of_the_lasso",
    "test_the_passes_stop_when_scikit_learns_do",
    "test_the_path_functions_match_scikit_learn",
}


def pytest_collection_modifyitems(items):
    if tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9):
        for item in items:
            if getattr(item, "originalname", None) in NEED_SCIKIT_LEARN_1_9:
                item.add_marker(pytest.mark.skip(reason="compares with scikit-learn 1.9"))


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("RESHUFFLE_SHARED")
    if not folder:
        pytest.skip("set RESHUFFLE_SHARED to run the tests on real data")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    """300 rows of 8 unequally scaled features, half of the entries zero."""
    return rng.normal(size=(300, 8)) * np.geomspace(0.3, 3, 8) * (rng.random((300, 8)) < 0.5)


@pytest.fixture
def amounts(X, rng):
    return X @ [2, -1, 0, 0, 0.5, -0.3, 0, 0.1] + 1 + rng.normal(size=len(X))


@pytest.fixture
def two_classes(amounts):
    return (amounts > 1.5).astype(int)


@pytest.fixture
def three_classes(amounts):
    return np.digitize(amounts, [0.5, 2])


@pytest.fixture
def counts(amounts, rng):
    return rng.poisson(np.exp(amounts / 3))


@pytest.fixture
def weights(X, rng):
    return rng.integers(0, 4, len(X)) * 0.7


@pytest.fixture(scope="session")
def program():
    return Path(sysconfig.get_path("scripts"), "reshuffle")


@pytest.fixture
def command(program):
    """Runs the command that the wheel installed, and returns its output."""

    def run(*words):
        done = subprocess.run([program, *map(str, words)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
