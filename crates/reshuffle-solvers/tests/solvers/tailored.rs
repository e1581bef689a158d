//! Penalty factors, bounds, groups, several targets, and X stored by columns.

use reshuffle_solvers::{Error, Loss, Matrix, Note, Penalty, Problem, Status};

use crate::case::{Case, LAYOUTS, Random, SMOOTH_LOSSES, Storage, point};
use crate::proofs::{METHODS, audit, draw, finished, seeds};
use crate::{assert_close, check_all, solver};

const INFINITY: f64 = f64::INFINITY;

/// Gives a case random factors, bounds or groups, and any layout.
pub(crate) fn tailor(mut case: Case, random: &mut Random) -> Case {
    let mut labels: Vec<u32> = (0..case.columns as u32).collect();
    if random.chance(0.3) {
        labels.iter_mut().for_each(|label| *label = random.pick(&[0, 1, 2, 3]));
        case.groups = Some(labels.clone());
    }
    // On few rows, a feature without a penalty can separate them, and then nothing is optimal.
    let least = if case.rows.len() >= 150 { 0.0 } else { 0.1 };
    let factors: Vec<f64> =
        (0..case.columns + 4).map(|_| random.pick(&[least, 0.3, 1.0, 20.0])).collect();
    if random.chance(0.7) {
        case.factors = Some(labels.iter().map(|&label| factors[label as usize]).collect());
    }
    // A barrier would raise all classes' unpenalised weights without end.
    let flat = matches!(case.loss, Loss::Softmax { .. }) && least == 0.0;
    case.positive &= !flat;
    if random.chance(0.5) {
        let ranges = [
            (-0.1, 0.2),
            (0.0, 0.5),
            (0.01, 0.3),
            (-1e6, 1e6),
            (-INFINITY, INFINITY),
            (0.0, INFINITY),
            (-INFINITY, 0.05),
        ];
        let ranges = &ranges[..if flat { 5 } else { 7 }];
        case.bounds = Some((0..case.columns).map(|_| random.pick(ranges)).unzip());
    }
    Case { storage: random.pick(&LAYOUTS), ..case }
}

/// A bound that keeps a weight from 0 would overflow on a column in large units.
pub(crate) fn tame(case: &mut Case) {
    for column in 0..case.columns {
        let values = case.rows.iter().flatten().filter(|entry| entry.0 == column);
        let largest = values.fold(8.0, |most, entry| entry.1.abs().max(most));
        case.set_column(column, |_, x| 8.0 * x / largest);
    }
}

fn draw_tailored(seed: u64) -> (Case, Random) {
    let losses = [&SMOOTH_LOSSES[..], &[Loss::MultiSquared { targets: 3 }]].concat();
    let (mut case, mut random) = draw(&losses, seed);
    if case.loss == Loss::Poisson {
        tame(&mut case);
    }
    (tailor(case, &mut random), random)
}

#[test]
fn the_gap_bounds_the_error_under_any_factors_bounds_groups_and_layout() {
    check_all(seeds(150), |seed| {
        let (case, mut random) = draw_tailored(seed);
        let least = case.objective(&case.optimum());
        (0..8).try_for_each(|_| {
            let (method, budget) = (random.pick(&METHODS), random.power_of_ten(0.0, 2.2));
            let tolerance = random.pick(&[0.0, 1e-2, 1e-4, 1e-7]);
            match case.solve(&solver(method).max_passes(budget).tolerance(tolerance).seed(seed)) {
                Err(Error::Unsupported(_)) => Ok(()),
                Err(error) => Err(format!("{error}: {case}")),
                Ok(solution) if solution.passes > budget + 1e-6 => {
                    Err(format!("it overspent: {case}"))
                }
                Ok(solution) => audit(&case, &solution, least, tolerance),
            }
            .map_err(|complaint| format!("seed {seed}, {method} for {budget:.3}: {complaint}"))
        })
    });
}

#[test]
fn auto_converges_under_any_factors_bounds_groups_and_layout() {
    check_all(seeds(250), |seed| {
        let (case, _) = draw_tailored(seed);
        let least = case.objective(&case.optimum());
        [1e-6, 1e-9].into_iter().try_for_each(|tolerance| {
            let solution = case.solve(&solver("auto").tolerance(tolerance).seed(seed));
            let solution = solution.map_err(|error| format!("seed {seed}: {error}: {case}"))?;
            finished(&case, &solution, least, tolerance)
                .map_err(|why| format!("seed {seed}: {why}"))
        })
    });
}

#[test]
fn saga_and_svrg_prove_factors_bounds_and_groups_on_dense_and_sparse_rows() {
    check_all(0..48u64, |seed| {
        let loss = [Loss::Logistic, Loss::Squared, Loss::Softmax { classes: 3 }][seed as usize % 3];
        let (l2, l1) = [(0.02, 0.0), (0.0, 0.01), (0.02, 0.01), (0.02, 0.01)][seed as usize % 4];
        let case =
            tailor(Case { l2, l1, ..Case::new(loss, (200, 8), 0.4, seed) }, &mut Random::new(seed));
        let least = case.objective(&case.optimum());
        ["saga", "svrg"].into_iter().try_for_each(|method| {
            let solution = case.solve(&solver(method).tolerance(1e-8)).unwrap();
            finished(&case, &solution, least, 1e-8).map_err(|why| format!("seed {seed}: {why}"))
        })
    });
}

#[test]
fn delayed_steps_on_sparse_rows_are_those_on_dense_rows() {
    for seed in 0..20 {
        let case = Case {
            l1: 0.01,
            l2: 0.05 * (seed % 2) as f64,
            ..Case::new(Loss::Squared, (150, 12), 0.15, seed)
        };
        let case = Case { groups: None, ..tailor(case, &mut Random::new(seed)) };
        let [dense, sparse] = [Storage::Dense, Storage::Sparse].map(|storage| {
            point(
                &Case { storage, ..case.clone() }
                    .solve(&solver("saga").tolerance(0.0).max_passes(9.0))
                    .unwrap(),
            )
        });
        assert_close(&sparse, &dense, 1e-9, &format!("seed {seed}: {case}"));
    }
}

#[test]
fn standardizing_is_the_fit_to_scaled_columns() {
    let mut case = Case { l1: 0.01, ..Case::new(Loss::Logistic, (200, 4), 0.7, 1) }
        .weighted(1.0, &mut Random::new(2));
    case.set_column(1, |_, x| 64.0 * x);
    case.set_column(2, |_, x| 1024.0 + x);
    let (masses, mut scaled, mut spreads) = (case.masses(), case.clone(), vec![]);
    for column in 0..case.columns {
        let value = |row: &Vec<(usize, f64)>| {
            row.iter().find(|entry| entry.0 == column).map_or(0.0, |entry| entry.1)
        };
        let mean: f64 = case.rows.iter().zip(&masses).map(|(row, m)| m * value(row)).sum();
        spreads.push(
            case.rows
                .iter()
                .zip(&masses)
                .map(|(row, m)| m * (value(row) - mean).powi(2))
                .sum::<f64>()
                .sqrt(),
        );
    }
    scaled.rows.iter_mut().flatten().for_each(|entry| entry.1 /= spreads[entry.0]);
    let wanted: Vec<f64> =
        scaled.optimum().iter().zip(&spreads).map(|(w, spread)| w / spread).collect();
    for storage in LAYOUTS {
        let fit = Case { storage, ..case.clone() }.with_problem(|problem| {
            solver("auto").tolerance(1e-11).solve(&problem.standardize(true))
        });
        assert_close(fit.unwrap().coefficients.weights(), &wanted, 1e-4, &format!("{storage:?}"));
    }
}

#[test]
fn a_column_that_is_constant_but_for_rounding_is_not_scaled_up() {
    let mut case = Case { l1: 1e-3, ..Case::new(Loss::Squared, (100, 2), 1.0, 1) };
    case.rows
        .iter_mut()
        .enumerate()
        .for_each(|(at, row)| row[1].1 = 1.0 + f64::EPSILON * (at % 3) as f64);
    let fit =
        case.with_problem(|problem| solver("auto").solve(&problem.standardize(true))).unwrap();
    assert_eq!(fit.coefficients.weights()[1], 0.0);
}

#[test]
fn rows_that_a_feature_without_a_penalty_separates_are_noted() {
    let plain =
        Case { factors: Some(vec![0.0, 1.0, 1.0]), ..Case::new(Loss::Logistic, (200, 3), 1.0, 1) };
    assert_eq!(plain.solve(&solver("auto")).unwrap().notes, []);
    let (mut all, mut some) = (plain.clone(), plain.clone());
    all.set_column(0, |row, x| plain.targets[row] * x.abs());
    some.set_column(0, |row, _| f64::from(row < 12 && plain.targets[row] > 0.0));
    for case in [all, some] {
        let fit = case.solve(&solver("auto")).unwrap();
        assert_eq!((&fit.notes[..], fit.coef_error), (&[Note::PartlySeparable][..], None));
    }
}

#[test]
fn the_largest_penalty_is_the_least_that_leaves_every_penalised_weight_at_0() {
    for (seed, storage) in (0..12).zip(LAYOUTS.into_iter().cycle()) {
        let factors = Some(vec![0.0, 2.0, 2.0, 0.5, 1.0]);
        let groups = (seed % 3 == 0).then(|| vec![4, 1, 1, 0, 2]);
        let case = Case {
            factors,
            groups,
            storage,
            l2: 0.0,
            ..Case::new(Loss::Logistic, (300, 5), 0.7, seed)
        };
        let largest = case.with_problem(|problem| problem.largest_penalty(1.0)).unwrap();
        let used = |share: f64| {
            Case { l1: share * largest, ..case.clone() }.optimum()[1..5]
                .iter()
                .any(|w| w.abs() > 1e-6)
        };
        assert_eq!((used(1.001), used(0.99)), (false, true), "seed {seed}");
    }
}

#[test]
fn a_proof_covers_more_unpenalised_features_than_a_factor_holds() {
    // Each level's own intercept, and one penalised slope.
    let mut case = Case {
        storage: Storage::Sparse,
        intercept: false,
        ..Case::new(Loss::Squared, (6300, 1), 1.0, 1)
    };
    case.rows.iter_mut().enumerate().for_each(|(at, row)| row.push((1 + at / 3, 1.0)));
    case.columns = 2101;
    case.factors = Some((0..2101).map(|j| f64::from(j == 0)).collect());
    let (mut along, mut squares) = (0.0, 6300.0 * case.l2);
    for (rows, targets) in case.rows.chunks(3).zip(case.targets.chunks(3)) {
        let mean = rows.iter().map(|row| row[0].1).sum::<f64>() / 3.0;
        along += rows.iter().zip(targets).map(|(row, y)| (row[0].1 - mean) * y).sum::<f64>();
        squares += rows.iter().map(|row| (row[0].1 - mean).powi(2)).sum::<f64>();
    }
    let solution = case.solve(&solver("newton").tolerance(1e-9)).unwrap();
    assert_eq!((solution.status, solution.gap.is_some()), (Status::Converged, true));
    assert_close(&solution.coefficients.weights()[..1], &[along / squares], 1e-4, "the slope");
}

#[test]
fn bad_factors_bounds_and_groups_are_named() {
    let problem =
        Problem::new(Matrix::dense(&[1.0, 2.0][..], 1, 2).unwrap(), &[1.0], Loss::Squared).unwrap();
    let fresh = || problem.clone();
    let positive = fresh()
        .penalty(Penalty::default().positive(true))
        .bounds(&[0.0, -2.0], &[1.0, -1.0])
        .unwrap();
    for (error, words) in [
        (
            fresh().penalty_factors(&[1.0, -1.0]).err(),
            "feature 1 (counting from 0): the penalty factor is -1",
        ),
        (fresh().penalty_factors(&[f64::NAN, 1.0]).err(), "the penalty factor is NaN"),
        (fresh().penalty_factors(&[1.0]).err(), "1 penalty factors for 2 features"),
        (fresh().bounds(&[0.0, 2.0], &[1.0, 1.0]).err(), "between the bounds 2 and 1"),
        (fresh().bounds(&[0.0, 0.0], &[1.0]).err(), "1 upper bounds for 2 features"),
        (
            fresh().groups(&[7, 7]).unwrap().penalty_factors(&[1.0, 2.0]).err(),
            "give a group one factor",
        ),
        (solver("auto").solve(&positive).err(), "must be positive"),
    ] {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(words)), "{error:?}");
    }
}
