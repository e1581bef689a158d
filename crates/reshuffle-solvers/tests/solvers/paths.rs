//! Warm starts and paths of penalties.

use reshuffle_solvers::{Error, Loss, Penalty};

use crate::case::{Case, Random, SMOOTH_LOSSES, Storage, point};
use crate::proofs::{audit, finished};
use crate::{check_all, solver};

#[test]
fn a_start_at_the_optimum_is_proved_in_a_few_passes() {
    check_all(
        SMOOTH_LOSSES.into_iter().flat_map(|loss| [(loss, 0.0), (loss, 0.01)]),
        |(loss, l1)| {
            let case = Case { l1, ..Case::new(loss, (300, 6), 0.7, 1) };
            let start = point(&case.solve(&solver("auto").tolerance(1e-12)).unwrap());
            let solution = case.solve_from(&solver("auto").max_passes(8.0), &start).unwrap();
            finished(&case, &solution, case.objective(&case.optimum()), 1e-6)
        },
    );
}

#[test]
fn a_bad_start_costs_passes_but_not_the_answer() {
    let methods = ["auto", "saga", "sdca", "finito", "newton", "coordinate"];
    for (seed, loss) in (0..).zip(SMOOTH_LOSSES) {
        for (l1, positive, intercept) in
            [(0.0, false, true), (0.01, false, true), (0.0, true, false)]
        {
            let case = Case { l1, positive, intercept, ..Case::new(loss, (100, 5), 0.7, seed) };
            let (least, mut random) = (case.objective(&case.optimum()), Random::new(seed));
            let size = if loss == Loss::Poisson { 3.0 } else { 30.0 };
            let start: Vec<f64> = case.zeros().iter().map(|_| size * random.noise()).collect();
            check_all(methods, |method| {
                let solution = case.solve_from(&solver(method), &start);
                let solution = solution.map_err(|error| format!("{method}: {error}: {case}"))?;
                if method == "auto" {
                    finished(&case, &solution, least, 1e-6)
                } else {
                    audit(&case, &solution, least, 1e-6)
                }
            });
        }
    }
}

#[test]
fn a_start_of_another_shape_is_an_error() {
    let case = Case::new(Loss::Squared, (10, 3), 1.0, 0);
    let start =
        Case::new(Loss::Squared, (10, 4), 1.0, 0).solve(&solver("auto")).unwrap().coefficients;
    let result =
        case.with_problem(|problem| solver("auto").solve_from(&problem, Some(&start), &mut |_| {}));
    assert!(matches!(result, Err(Error::Invalid(text)) if text.contains("1 × 4")));
}

#[test]
fn the_largest_penalty_is_the_least_that_zeroes_every_weight() {
    for (seed, loss) in (0..).zip(SMOOTH_LOSSES) {
        for intercept in [true, false] {
            let case = Case { intercept, ..Case::new(loss, (80, 5), 0.7, seed) };
            let case = case.weighted(1.0, &mut Random::new(1)).offset(&mut Random::new(2));
            let largest = case.with_problem(|problem| problem.largest_penalty(0.5)).unwrap();
            let size = |share: f64| {
                let case = Case { l1: 0.5 * share * largest, l2: 0.5 * largest, ..case.clone() };
                case.optimum()[..case.weight_count()].iter().map(|w| w.abs()).sum::<f64>()
            };
            assert!(size(1.001) < 1e-7 && size(0.999) > 1e-5, "{case}");
        }
    }
}

#[test]
fn every_fit_of_a_path_is_proved_whatever_came_before_it() {
    let strengths = [
        (0.0, 0.3, false),
        (0.0, 0.03, false),
        (0.0, 0.03, false),
        (0.01, 0.003, false),
        (0.01, 0.003, true),
        (0.1, 0.0, false),
        (0.01, 0.0, false),
        (1e-5, 0.0, false),
        (0.0, 0.0, false),
        (0.0, 0.1, false),
    ];
    for (seed, loss) in (0..).zip(SMOOTH_LOSSES) {
        let storage = [Storage::Dense, Storage::Sparse][seed as usize % 2];
        let case = Case { storage, ..Case::new(loss, (200, 8), 0.15, seed) };
        let cases = strengths.map(|(l2, l1, positive)| Case { l2, l1, positive, ..case.clone() });
        let least = cases.each_ref().map(|case| case.objective(&case.optimum()));
        let penalties: [Penalty; 10] = cases.each_ref().map(Case::penalty);
        for (method, budget) in [
            ("auto", 2000.0),
            ("coordinate", 300.0),
            ("coordinate", 4.5),
            ("saga", 20.0),
            ("auto", 0.5),
        ] {
            let (solver, mut fits) = (solver(method).max_passes(budget), vec![]);
            case.with_problem(|problem| {
                solver.path(&problem, &penalties, &mut |at, fit| fits.push((at, fit)))
            })
            .unwrap();
            assert!(fits.iter().map(|fit| fit.0).eq(0..10));
            check_all(fits, |(at, fit)| {
                assert!(fit.passes <= budget, "{method}: {}", cases[at]);
                if budget == 2000.0 {
                    finished(&cases[at], &fit, least[at], 1e-6)
                } else {
                    audit(&cases[at], &fit, least[at], 1e-6)
                }
            });
        }
    }
}
