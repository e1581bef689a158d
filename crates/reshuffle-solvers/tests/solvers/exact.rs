//! Direct solves, Newton's finish, and the bound on the weights' error.

use std::sync::Mutex;

use reshuffle_solvers::{Loss, Penalty, PenaltyPath, Problem, Solution, Status};

use crate::case::{Case, LAYOUTS, Random, SMOOTH_LOSSES, Storage, point};
use crate::proofs::{METHODS, draw, finished, seeds};
use crate::tailored::tailor;
use crate::{assert_close, check_all, solver};

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The reference optimum, taken on by plain Newton steps to where rounding ends.
fn sharpened(case: &Case) -> Vec<f64> {
    let mut best = case.optimum();
    for _ in 0..3 {
        let mut hessian = vec![0.0; best.len() * best.len()];
        let gradient = case.smoothed(&best, 0.0, &mut hessian).1;
        best.iter_mut()
            .zip(crate::reference::solve(hessian, gradient))
            .for_each(|(w, step)| *w -= step);
    }
    best
}

#[test]
fn least_squares_is_exact_in_every_shape_and_layout() {
    let shapes = [(300, 7), (40, 30), (20, 90), (700, 1), (600, 70)];
    check_all(0..80u64, |seed| {
        let mut random = Random::new(!seed);
        let loss = random.pick(&[Loss::Squared, Loss::Squared, Loss::MultiSquared { targets: 3 }]);
        let shape = random.pick(&shapes[..if loss == Loss::Squared { 5 } else { 4 }]);
        let mut case = Case::new(loss, shape, random.pick(&[0.1, 1.0]), seed).offset(&mut random);
        (case.l2, case.intercept, case.storage) =
            (random.power_of_ten(-4.0, 0.0), random.chance(0.7), random.pick(&LAYOUTS));
        case.set_column(0, |_, x| 5.0 + x);
        if random.chance(0.5) {
            case.factors = Some(
                (0..case.columns)
                    .map(|j| f64::from(j != 0 || seed % 2 == 0) * random.power_of_ten(-1.0, 1.0))
                    .collect(),
            );
            case = case.weighted(1.0, &mut random);
        }
        let wanted = sharpened(&case);
        // The least budget has no room for faer.
        [("auto", u64::MAX), ("cholesky", u64::MAX), ("svd", u64::MAX), ("auto", 20_000_000)]
            .into_iter()
            .try_for_each(|(method, bytes)| {
                let solution = case.solve(&solver(method).memory(bytes)).unwrap();
                finished(&case, &solution, case.objective(&wanted), 1e-12)?;
                match distance(&point(&solution), &wanted) / distance(&wanted, &case.zeros()) {
                    error if error < 1e-10 => Ok(()),
                    error => Err(format!("seed {seed}, {method}: {error:e} off: {case}")),
                }
            })
    });
}

#[test]
fn a_product_in_single_precision_is_refined_to_double() {
    for shape in [(1500, 420), (330, 1500)] {
        let mut case = Case { l2: 1e-3, ..Case::new(Loss::Squared, shape, 1.0, 1) };
        // The optimum of a target that the weights `truth` would have under this penalty.
        let duals: Vec<f64> =
            (0..shape.0).map(|row| if row % 2 == 0 { 0.01 } else { -0.01 }).collect();
        let mut truth = case.zeros();
        for (row, dual) in case.rows.iter().zip(&duals) {
            row.iter().for_each(|&(j, x)| truth[j] += dual * x / (shape.0 as f64 * case.l2));
        }
        case.targets = (0..shape.0).map(|row| case.scores(row, &truth)[0] + duals[row]).collect();
        let found = point(&case.solve(&solver("auto")).unwrap());
        assert!(distance(&found, &truth) < 1e-11 * distance(&truth, &case.zeros()), "{case}");
    }
}

#[test]
fn dependent_columns_give_the_solution_of_least_norm_and_the_rank() {
    for (storage, method) in
        LAYOUTS.into_iter().flat_map(|storage| [(storage, "auto"), (storage, "svd")])
    {
        let plain = Case { l2: 0.0, storage, ..Case::new(Loss::Squared, (200, 3), 1.0, 1) };
        let (mut case, best) = (plain.clone(), sharpened(&plain));
        case.set_column(3, |row, _| 2.0 * plain.rows[row][0].1);
        case.set_column(4, |_, _| 7.0);
        let solution = case.solve(&solver(method)).unwrap();
        let wanted = [best[0] / 5.0, best[1], best[2], 2.0 * best[0] / 5.0, 0.0, best[3]];
        assert_close(&point(&solution), &wanted, 1e-12, &format!("{method}: {case}"));
        assert_eq!(
            (solution.status, solution.rank),
            (Status::Converged, Some(3)),
            "{method}: {case}"
        );

        // The first row again, with another target: the fit goes through their mean, and through the second.
        let rows = vec![vec![(0, 1.0), (1, 1.0)], vec![(2, 2.0)], vec![(0, 1.0), (1, 1.0)]];
        let wide =
            Case { rows, columns: 5, targets: vec![1.0, 4.0, 5.0], intercept: false, ..plain };
        let solution = wide.solve(&solver(method)).unwrap();
        assert_close(
            &point(&solution),
            &[1.5, 1.5, 2.0, 0.0, 0.0, 0.0],
            1e-12,
            &format!("{method}: {wide}"),
        );
        assert_eq!(solution.rank, Some(2));
        solution
            .singular_values
            .inspect(|values| assert_close(values, &[2.0, 2.0, 0.0], 1e-12, method));
    }
}

#[test]
fn columns_whose_squares_leave_the_range_of_numbers_are_an_error() {
    for (shape, unit) in [((50, 3), 1e160), ((50, 3), 1e-170), ((3, 50), 1e160), ((3, 50), 1e-170)]
    {
        let mut case = Case { l2: 0.0, ..Case::new(Loss::Squared, shape, 1.0, 1) };
        case.rows.iter_mut().flatten().for_each(|entry| entry.1 *= unit);
        assert!(case.solve(&solver("auto")).unwrap_err().to_string().contains("rescale"), "{unit}");
    }
}

#[test]
fn a_polynomial_in_whole_numbers_is_found_to_the_last_digits() {
    let mut case = Case { l2: 0.0, ..Case::new(Loss::Squared, (21, 9), 1.0, 1) };
    case.rows =
        (0..21).map(|x| (0..9).map(|k| (k, f64::from(x).powi(k as i32 + 1))).collect()).collect();
    case.targets =
        case.rows.iter().map(|row| 1.0 + row.iter().map(|entry| entry.1).sum::<f64>()).collect();
    assert_close(&point(&case.solve(&solver("auto")).unwrap()), &[1.0; 10], 1e-11, "x to x⁹");
}

#[test]
fn least_squares_under_bounds_is_solved_on_a_matrix_that_is_singular_to_rounding() {
    for seed in 0..8 {
        let (mut case, mut random) =
            (Case::new(Loss::Squared, (150, 150), 0.0, seed), Random::new(seed));
        (case.l2, case.positive, case.intercept) = (0.0, true, false);
        (0..150).for_each(|column| {
            case.set_column(column, |row, _| (-(row as f64 - column as f64).powi(2) / 50.0).exp())
        });
        let truth: Vec<f64> = (0..151).map(|_| random.between(0.0, 1.0).powi(3)).collect();
        case.targets =
            (0..150).map(|row| case.scores(row, &truth)[0] + 0.01 * random.noise()).collect();
        let solution = case.solve(&solver("auto")).unwrap();
        // The conditions of optimality: no slope at a weight in use, and none downhill at the others.
        let (found, slopes) = (point(&solution), case.smoothed(&point(&solution), 0.0, &mut []).1);
        let worst = found
            .iter()
            .zip(&slopes)
            .map(|(&w, &g)| if w > 0.0 { g.abs() } else { -g })
            .fold(0.0, f64::max);
        assert!(solution.status == Status::Converged && worst < 1e-13, "seed {seed}: {worst:e}");
    }
}

#[test]
fn leaving_one_out_is_fitting_without_each_row() {
    for (seed, shape) in [(30, 4), (12, 25)].into_iter().cycle().take(16).enumerate() {
        let random = &mut Random::new(seed as u64);
        let mut case =
            Case::new(Loss::Squared, shape, 0.6, seed as u64).weighted(1.0, random).offset(random);
        (case.storage, case.intercept) = (LAYOUTS[seed / 2 % 4], seed < 8);
        case.factors = Some((0..shape.1).map(|j| 1.0 + (j % 3) as f64).collect());
        let (l2s, weights) = ([1.0, 1e-3], case.weights.clone().unwrap());
        let found =
            case.with_problem(|problem| solver("auto").leave_one_out(&[problem], &l2s)).unwrap();
        let total: f64 = weights.iter().sum();
        let without = |l2: f64, row: usize| {
            let mut rest = Case { l2: l2 * total / (total - weights[row]), ..case.clone() };
            rest.weights.as_mut().unwrap()[row] = 0.0;
            case.targets[row] - case.scores(row, &sharpened(&rest))[0]
        };
        let wanted: Vec<f64> = l2s
            .iter()
            .flat_map(|&l2| (0..shape.0).map(move |row| (l2, row)))
            .map(|(l2, row)| without(l2, row))
            .collect();
        assert_close(&found, &wanted, 1e-9, &case.to_string());
    }
}

/// Every solution of these paths, by path and penalty.
pub(crate) fn solve_paths(
    problems: Vec<Problem<'_>>,
    penalties: &[Penalty],
    threads: usize,
) -> Vec<Solution> {
    let paths: Vec<_> =
        problems.into_iter().map(|problem| PenaltyPath::new(problem, penalties)).collect();
    let found = Mutex::new(Vec::new());
    solver("auto")
        .threads(threads)
        .paths(&paths, &|path, at, solution| found.lock().unwrap().push((path, at, solution)))
        .unwrap();
    let mut found = found.into_inner().unwrap();
    found.sort_by_key(|fit| (fit.0, fit.1));
    assert_eq!(found.len(), paths.len() * penalties.len());
    found.into_iter().map(|fit| fit.2).collect()
}

#[test]
fn targets_and_penalties_that_share_a_decomposition_get_their_own_answers() {
    for shape in [(90, 6), (10, 30)] {
        let case = Case::new(Loss::Squared, shape, 1.0, 1);
        let cases = [0, 1, 2].map(|seed| {
            Case { targets: case.targets.clone(), ..case.clone() }.offset(&mut Random::new(seed))
        });
        let penalties: Vec<Penalty> =
            (0..40).map(|k| Penalty::new(0.7f64.powi(k * 7 % 40), 0.0).unwrap()).collect();
        let found = case.with_problem(|problem| {
            solve_paths(
                cases
                    .iter()
                    .map(|case| problem.clone().offsets(case.offsets.as_ref().unwrap()).unwrap())
                    .collect(),
                &penalties,
                2,
            )
        });
        for (at, solution) in found.iter().enumerate() {
            let case = Case { l2: penalties[at % 40].l2(), ..cases[at / 40].clone() };
            let wanted = sharpened(&case);
            finished(&case, solution, case.objective(&wanted), 1e-12).unwrap();
            assert_close(&point(solution), &wanted, 1e-10, &case.to_string());
            assert_eq!(solution.strategy, "direct");
        }
    }
}

#[test]
fn the_proved_bound_on_the_weights_error_always_holds() {
    check_all(seeds(150), |seed| {
        let (mut case, mut random) = draw(&SMOOTH_LOSSES, seed);
        if random.chance(0.4) && case.loss != Loss::Poisson {
            case = tailor(case, &mut random);
            case.factors.iter_mut().flatten().for_each(|factor| *factor += 0.1);
        }
        case.l2 = case.l2.max(1e-4);
        let is_smooth = case.l1 == 0.0 && !case.positive && case.bounds.is_none();
        let best = if is_smooth { sharpened(&case) } else { case.optimum() };
        // A barrier stops short of the optimum, by at most this.
        let slack =
            if is_smooth { 1e-11 } else { (2e-11 * case.objective(&best) / case.l2).sqrt() };
        (0..6).try_for_each(|attempt| {
            let method = if attempt < 2 { "auto" } else { random.pick(&METHODS) };
            let solver = solver(method)
                .max_passes(random.power_of_ten(0.5, 2.3))
                .tolerance(random.power_of_ten(-10.0, -2.0));
            let Ok(Solution { coefficients, coef_error: Some(bound), .. }) = case.solve(&solver)
            else {
                return Ok(());
            };
            let error = distance(coefficients.weights(), &best);
            if error <= bound + slack {
                Ok(())
            } else {
                Err(format!("seed {seed}, {method}: {error:e} > {bound:e}: {case}"))
            }
        })
    });
}

#[test]
fn cheap_newton_steps_leave_nine_digits_in_the_weights() {
    for loss in SMOOTH_LOSSES {
        let case = Case::new(loss, (1500, 6), 1.0, 1);
        let found = case.solve(&solver("auto")).unwrap();
        assert_close(
            found.coefficients.weights(),
            &sharpened(&case)[..case.weight_count()],
            1e-9,
            &case.to_string(),
        );
    }
}

#[test]
fn a_small_group_of_rows_is_fitted_beside_far_larger_counts() {
    for storage in [Storage::Dense, Storage::SparseColumns] {
        let mut case = Case { l2: 0.0, storage, ..Case::new(Loss::Poisson, (3000, 1), 1.0, 1) };
        case.set_column(0, |row, x| if row < 4 { 0.0 } else { x });
        case.set_column(1, |row, _| f64::from(row < 4));
        case.targets.iter_mut().for_each(|count| *count = 1e8 * (1.0 + *count));
        case.targets[..4].copy_from_slice(&[1.0, 2.0, 3.0, 4.0]);
        let solution = case.solve(&solver("auto")).unwrap();
        assert_eq!((solution.status, &solution.notes[..]), (Status::Converged, &[][..]));
        assert_close(
            &[case.scores(0, &point(&solution))[0].exp()],
            &[2.5],
            1e-6,
            "the group's mean",
        );
    }
}

#[test]
fn no_run_ends_above_its_warm_start_and_one_that_overflows_is_left() {
    let case = Case::new(Loss::Poisson, (300, 4), 1.0, 1);
    let best = case.optimum();
    check_all(METHODS, |method| {
        for budget in [0.5, 1.0, 3.0, 12.0] {
            let found = point(&case.solve_from(&solver(method).max_passes(budget), &best).unwrap());
            assert!(
                case.objective(&found) <= case.objective(&best) * (1.0 + 1e-14),
                "{method} for {budget}"
            );
        }
        Ok(())
    });
    let far: Vec<f64> = best.iter().map(|weight| 1e4 * weight).collect();
    finished(&case, &case.solve_from(&solver("auto"), &far).unwrap(), case.objective(&best), 1e-6)
        .unwrap();
}
