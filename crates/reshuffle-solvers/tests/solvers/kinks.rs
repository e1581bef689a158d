//! Losses of lines and parabolas reach their optimum, with a proof.

use reshuffle_solvers::{Loss, Status};

use crate::case::{Case, KINKED_LOSSES, LAYOUTS, Random, Storage, point};
use crate::proofs::{draw, finished, seeds};
use crate::{check_all, solver};

const SQUARED_TUBE: Loss = Loss::SquaredEpsilonInsensitive { epsilon: 0.3 };

#[test]
fn auto_proves_random_problems_with_a_kink() {
    check_all(seeds(150), |seed| {
        let (case, _) = draw(&KINKED_LOSSES, seed);
        let least = case.objective(&case.optimum());
        finished(&case, &case.solve(&solver("auto").seed(seed)).unwrap(), least, 1e-6)
    });
}

#[test]
fn both_methods_finish_on_every_layout() {
    let losses = KINKED_LOSSES.into_iter().chain([Loss::SquaredHinge, SQUARED_TUBE]);
    check_all(losses.zip(LAYOUTS.into_iter().cycle()), |(loss, storage)| {
        let case = Case { storage, l2: 0.02, ..Case::new(loss, (300, 6), 0.6, 1) };
        let least = case.objective(&case.optimum());
        ["shrinking", "interior"].into_iter().try_for_each(|method| {
            finished(&case, &case.solve(&solver(method)).unwrap(), least, 1e-6)
        })
    });
}

#[test]
fn rounds_on_samples_of_many_rows_end_at_the_optimum() {
    check_all(KINKED_LOSSES.into_iter().zip([0.0, 0.0, 1e-3, 0.0]), |(loss, l1)| {
        let mut case = Case { l2: 1e-7, l1, ..Case::new(loss, (9000, 3), 1.0, 2) };
        case.set_column(1, |_, x| 1e3 * (x + 5.0));
        let least = case.objective(&case.optimum());
        finished(&case, &case.solve(&solver("interior")).unwrap(), least, 1e-6)
    });
}

#[test]
fn an_unpenalised_quantile_of_one_column_of_ones_is_an_order_statistic() {
    let mut case = Case::new(Loss::Quantile { quantile: 0.9 }, (2001, 1), 1.0, 3);
    (case.l2, case.intercept) = (0.0, false);
    case.set_column(0, |_, _| 1.0);
    let solution = case.solve(&solver("auto")).unwrap();
    case.targets.sort_by(f64::total_cmp);
    assert_eq!(solution.status, Status::Converged);
    assert!((point(&solution)[0] - case.targets[1800]).abs() < 1e-10);
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    for (loss, shape) in [(Loss::Hinge, (6000, 150)), (KINKED_LOSSES[2], (150_000, 8))] {
        let case = Case::new(loss, shape, 1.0, 4);
        let [one, three] =
            [1, 3].map(|threads| case.solve(&solver("auto").threads(threads)).unwrap());
        assert_eq!(one.status, Status::Converged, "{case}");
        assert_eq!(point(&one), point(&three), "{case}");
    }
}

#[test]
fn rounded_rows_do_not_limit_the_accuracy() {
    let losses = [Loss::Hinge, Loss::SquaredHinge, SQUARED_TUBE];
    check_all(
        losses.into_iter().zip([Storage::Dense, Storage::Sparse, Storage::Dense]),
        |(loss, storage)| {
            let case = Case { storage, l2: 1e-3, ..Case::new(loss, (6000, 30), 0.8, 5) };
            let case = case.offset(&mut Random::new(6));
            let least = case.objective(&case.optimum());
            [1e-6, 1e-10].into_iter().try_for_each(|tolerance| {
                let solution = case.solve(&solver("shrinking").tolerance(tolerance)).unwrap();
                finished(&case, &solution, least, tolerance)
            })
        },
    );
}

#[test]
fn targets_that_all_fit_in_the_tube_get_weights_of_zero() {
    let mut case = Case::new(Loss::EpsilonInsensitive { epsilon: 30.0 }, (200, 4), 1.0, 7);
    for (intercept, outlier) in [(false, 25.0), (true, 50.0)] {
        (case.intercept, case.targets[0]) = (intercept, outlier);
        let solution = case.solve(&solver("auto")).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert_eq!(case.objective(&point(&solution)), 0.0);
    }
}

#[test]
fn columns_of_very_different_sizes_under_a_weak_penalty_are_proved() {
    check_all(seeds(12), |seed| {
        let (mut case, mut random) =
            (Case::new(Loss::Hinge, (500, 50), 1.0, seed), Random::new(seed));
        (case.l2, case.intercept) = (1e-5, seed % 2 == 0);
        for column in 0..case.columns {
            let scale = random.power_of_ten(-1.0, 4.0);
            case.set_column(column, |_, x| scale * x + 100.0 * f64::from(seed % 3 == 0));
        }
        let least = case.objective(&case.optimum());
        finished(&case, &case.solve(&solver("auto")).unwrap(), least, 1e-6)
    });
}
