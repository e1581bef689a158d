//! Data on which a plain stochastic method crawls, or a sample misleads.

use reshuffle_solvers::Loss;

use crate::case::{Case, Random, Storage, point};
use crate::proofs::finished;
use crate::{check_all, solver};

/// Far above what `auto` needs on any of these, and far below what a plain method would.
const BUDGET: f64 = 400.0;
const LOSSES: [Loss; 4] =
    [Loss::Logistic, Loss::Squared, Loss::Softmax { classes: 3 }, Loss::Poisson];

pub(crate) fn sort_by_target(case: &mut Case) {
    let mut pairs: Vec<_> = case.targets.drain(..).zip(case.rows.drain(..)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    (case.targets, case.rows) = pairs.into_iter().unzip();
}

fn unscale(case: &mut Case, decades: f64) {
    let mut random = Random::new(9);
    let scales: Vec<f64> = (0..case.columns)
        .map(|_| random.power_of_ten(-decades, decades).log2().round().exp2())
        .collect();
    case.rows.iter_mut().flatten().for_each(|(column, value)| *value *= scales[*column]);
}

/// Solves `case`, and checks the result against a run at a far tighter tolerance. That run must in
/// turn leave no weight that could gain much by moving alone.
fn check(case: Case) -> Result<(), String> {
    let run = |tolerance, budget| {
        let solution = case.solve(&solver("auto").tolerance(tolerance).max_passes(budget));
        solution.map_err(|error| format!("{error}: {case}"))
    };
    let (loose, tight) = (run(1e-6, BUDGET)?, run(1e-10, 2.0 * BUDGET)?);
    let best = point(&tight);
    let (least, gradient) = case.smoothed(&best, 0.0, &mut []);
    finished(&case, &loose, least, 1e-6)?;
    finished(&case, &tight, least, 1e-10)?;
    let mut curvatures = vec![case.l2; best.len()];
    for (row, mass) in case.masses().into_iter().enumerate() {
        let bound =
            if case.loss == Loss::Poisson { case.scores(row, &best)[0].exp() + 1.0 } else { 2.0 };
        for (at, x) in (0..case.loss.outputs()).flat_map(|output| case.terms(row, output)) {
            curvatures[at] += mass * bound * x * x;
        }
    }
    let gain = |at: usize| {
        let resting = best[at] == 0.0 && at < case.weight_count();
        let pull = (gradient[at].abs() - f64::from(resting) * case.l1).max(0.0);
        (pull * pull / (2.0 * curvatures[at])).min(if case.l1 > 0.0 && !resting {
            pull * best[at].abs()
        } else {
            f64::INFINITY
        })
    };
    match (0..best.len()).find(|&at| gain(at) > 1e-10 * least) {
        Some(at) => Err(format!("weight {at} could gain {:e}: {case}", gain(at))),
        None => Ok(()),
    }
}

/// Checks each loss, under l2 and under l1, on enough rows for `auto` to start from samples.
fn check_tall(spoil: impl Fn(&mut Case)) {
    check_all((0..).zip(LOSSES), |(seed, loss)| {
        let mut case = Case::new(loss, (17_000, 8), 0.6, seed);
        spoil(&mut case);
        check(Case { l2: 0.0, l1: 1e-5, storage: Storage::Sparse, ..case.clone() })?;
        check(case)
    });
}

#[test]
fn rows_sorted_by_target() {
    check_tall(|case| {
        sort_by_target(case);
        unscale(case, 2.0);
    });
}

#[test]
fn rare_features_with_large_values() {
    check_tall(|case| {
        for (column, size) in (8..).zip([1.0, 1e2, 1e4, 1e6]) {
            case.set_column(column, |row, _| size * f64::from(row % 5003 == 100 * column));
        }
    });
}

#[test]
fn unscaled_columns_far_from_zero() {
    check_tall(|case| {
        unscale(case, 4.0);
        case.set_column(8, |row, _| 2000.0 + (row % 23) as f64);
        case.set_column(9, |row, _| 1.7e9 + 128.0 * row as f64);
    });
}

#[test]
fn duplicate_and_constant_columns() {
    check_tall(|case| {
        unscale(case, 2.0);
        let rows = case.rows.clone();
        for column in 0..4 {
            let entry = |row: usize| rows[row].iter().find(|entry| entry.0 == column);
            case.set_column(8 + column, |row, _| entry(row).map_or(0.0, |entry| entry.1));
        }
        case.set_column(12, |_, _| 100.0);
    });
}

#[test]
fn one_row_in_a_hundred_differs_from_the_rest() {
    check_tall(|case| {
        let usual = if case.loss == Loss::Logistic { -1.0 } else { 0.0 };
        let rows = case.targets.iter_mut().enumerate();
        rows.filter(|row| row.0 % 50 != 0).for_each(|row| *row.1 = usual);
        unscale(case, 1.0);
    });
}

#[test]
fn a_few_rows_hold_most_of_the_weight() {
    check_tall(|case| {
        case.weights =
            Some((0..17_000).map(|row| if row % 997 == 5 { 1e4 } else { 1.0 }).collect());
    });
}

fn wide(loss: Loss, decades: f64) -> Case {
    let mut case = Case { storage: Storage::Sparse, ..Case::new(loss, (3000, 1300), 0.01, 1) };
    unscale(&mut case, decades);
    case
}

#[test]
fn more_unscaled_features_than_the_dense_hessian_holds() {
    check_all(LOSSES, |loss| check(wide(loss, 2.0)));
}

#[test]
fn a_rare_large_column_among_many_is_left_to_newton() {
    let mut case = wide(Loss::Logistic, 0.0);
    case.set_column(1300, |row, _| 1000.0 * f64::from(row % 499 == 7));
    let solution = case.solve(&solver("auto")).unwrap();
    assert!(solution.strategy.ends_with("then newton"), "{}", solution.strategy);
    assert!(solution.gap.unwrap() <= 1e-6 && solution.passes < 150.0, "{}", solution.passes);
}

#[test]
fn large_counts_on_many_features() {
    let mut case = wide(Loss::Poisson, 0.0);
    case.targets.iter_mut().for_each(|count| *count *= 1000.0);
    assert!(case.solve(&solver("auto")).unwrap().gap.unwrap() <= 1e-6);
}

#[test]
fn l1_with_a_large_support() {
    let losses = [Loss::Logistic, Loss::Squared, Loss::Poisson];
    check_all(losses, |loss| check(Case { l2: 0.0, l1: 2e-5, ..wide(loss, 0.5) }));
}

#[test]
fn l1_with_a_large_support_under_softmax() {
    check(Case { l2: 0.0, l1: 2e-5, ..wide(Loss::Softmax { classes: 3 }, 0.5) }).unwrap();
}

#[test]
fn more_features_than_rows() {
    check_all(LOSSES, |loss| {
        let mut case = Case::new(loss, (120, 1100), 0.3, 1);
        unscale(&mut case, 1.0);
        check(Case { l2: 0.0, l1: 3e-3, ..case.clone() })?;
        check(case)
    });
}
