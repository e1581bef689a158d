//! Working sets, screening, paths and folds under l1.

use reshuffle_solvers::{Loss, Penalty};

use crate::case::{Case, LAYOUTS, Random, Storage, point};
use crate::exact::solve_paths;
use crate::proofs::finished;
use crate::{check_all, solver};

/// Plain cyclic coordinate descent on every column, with no intercept, until nothing moves.
fn lasso_by_descent(case: &Case, weights: &mut [f64]) {
    let count = case.rows.len() as f64;
    let mut columns = vec![vec![]; case.columns];
    case.rows
        .iter()
        .enumerate()
        .for_each(|(at, row)| row.iter().for_each(|&(j, x)| columns[j].push((at, x))));
    let mut left: Vec<f64> =
        (0..case.rows.len()).map(|row| case.targets[row] - case.scores(row, weights)[0]).collect();
    let mut moved = 1.0f64;
    while std::mem::take(&mut moved) > 1e-11 {
        for (column, weight) in columns.iter().zip(&mut *weights).filter(|pair| !pair.0.is_empty())
        {
            let (pull, size) = column
                .iter()
                .fold((0.0, 0.0), |sums, &(row, x)| (sums.0 + x * left[row], sums.1 + x * x));
            let free = *weight + pull / size;
            let change = (free.abs() - case.l1 * count / size).max(0.0).copysign(free) - *weight;
            column.iter().filter(|_| change != 0.0).for_each(|&(row, x)| left[row] -= change * x);
            (*weight, moved) = (*weight + change, moved.max(change.abs()));
        }
    }
}

#[test]
fn screening_never_drops_a_feature_of_the_true_support() {
    // The dense one is large enough for a copy in bytes.
    for (shape, density, storage) in
        [((100, 2600), 1.0, Storage::Columns), ((150, 1500), 0.05, Storage::Sparse)]
    {
        let mut case = Case {
            l2: 0.0,
            intercept: false,
            storage,
            ..Case::new(Loss::Squared, shape, density, 3)
        };
        // Neighbours are correlated, so that a feature's pull can jump as another enters.
        for row in case.rows.iter_mut().filter(|_| density == 1.0) {
            (1..row.len()).for_each(|j| row[j].1 += 0.6 * row[j - 1].1);
        }
        let largest = case.with_problem(|problem| problem.largest_penalty(1.0)).unwrap();
        let penalties: Vec<Penalty> = [0.9, 0.85, 0.6, 0.58, 0.3, 0.29, 0.2]
            .iter()
            .map(|share| Penalty::new(0.0, share * largest).unwrap())
            .collect();
        let mut wanted = case.zeros();
        for (penalty, solution) in penalties
            .iter()
            .zip(case.with_problem(|problem| solve_paths(vec![problem], &penalties, 1)))
        {
            case.l1 = penalty.l1();
            lasso_by_descent(&case, &mut wanted);
            finished(&case, &solution, case.objective(&wanted), 1e-6).unwrap();
            let support =
                |point: &[f64]| Vec::from_iter((0..case.columns).filter(|&j| point[j] != 0.0));
            assert_eq!(support(&point(&solution)), support(&wanted), "{case}");
        }
    }
}

#[test]
fn penalties_out_of_order_repeated_zero_or_too_strong_all_give_the_optimum() {
    let losses = [Loss::Squared, Loss::Logistic, Loss::Poisson, Loss::MultiSquared { targets: 2 }];
    check_all(
        losses.into_iter().flat_map(|loss| LAYOUTS.map(|storage| (loss, storage))),
        |(loss, storage)| {
            let groups = matches!(storage, Storage::Sparse).then(|| vec![0, 1, 0, 2, 1, 3]);
            let case = Case { l2: 0.0, storage, groups, ..Case::new(loss, (200, 6), 0.7, 1) };
            let penalties =
                [0.01, 0.0, 100.0, 0.01, 1e-4, 0.05, 0.0].map(|l1| Penalty::new(0.0, l1).unwrap());
            let mut found = case.with_problem(|problem| solve_paths(vec![problem], &penalties, 1));
            case.with_problem(|problem| {
                solver("auto").path(&problem, &penalties, &mut |_, fit| found.push(fit))
            })
            .unwrap();
            penalties.iter().cycle().zip(&found).try_for_each(|(penalty, solution)| {
                let case = Case { l1: penalty.l1(), ..case.clone() };
                finished(&case, solution, case.objective(&case.optimum()), 1e-6)
            })
        },
    );
}

#[test]
fn folds_that_share_their_sums_give_each_folds_own_optimum_on_any_threads() {
    for (storage, l2, l1) in [
        (Storage::Dense, 0.0, 1.0),
        (Storage::SparseColumns, 0.5, 0.5),
        (Storage::Sparse, 1.0, 0.0),
    ] {
        let case = Case { storage, ..Case::new(Loss::Squared, (240, 8), 0.5, 1) }
            .weighted(1.0, &mut Random::new(2));
        let fold = |fold: usize| {
            Vec::from_iter(
                case.weights
                    .iter()
                    .flatten()
                    .enumerate()
                    .map(|(row, s)| s * f64::from(row % 3 != fold)),
            )
        };
        let (folds, penalties) =
            ([0, 1, 2, 3].map(fold), [0.1, 1e-3].map(|s| Penalty::new(s * l2, s * l1).unwrap()));
        let [one, two] = [1, 2].map(|threads| {
            case.with_problem(|problem| {
                solve_paths(
                    folds.iter().map(|weights| problem.clone().weights(weights).unwrap()).collect(),
                    &penalties,
                    threads,
                )
            })
        });
        for (at, (one, two)) in one.iter().zip(&two).enumerate() {
            let case = Case {
                l2: penalties[at % 2].l2(),
                l1: penalties[at % 2].l1(),
                weights: Some(folds[at / 2].clone()),
                ..case.clone()
            };
            finished(&case, one, case.objective(&case.optimum()), 1e-6).unwrap();
            assert_eq!(point(one), point(two));
        }
    }
}

#[test]
fn a_lasso_with_as_many_weights_in_use_as_rows_is_proved() {
    check_all((0..8).zip(LAYOUTS.into_iter().cycle()), |(seed, storage)| {
        let case =
            Case { l2: 0.0, l1: 1e-7, storage, ..Case::new(Loss::Squared, (20, 70), 1.0, seed) };
        let solution = case.solve(&solver("auto")).unwrap();
        finished(&case, &solution, case.objective(&case.optimum()), 1e-6)?;
        let used = solution.coefficients.weights().iter().filter(|&&weight| weight != 0.0).count();
        if used == 19 {
            Ok(())
        } else {
            Err(format!("{used} weights are in use by {}: {case}", solution.strategy))
        }
    });
}
