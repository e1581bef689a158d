//! Epochs on 16-bit rows, whose rounding must not reach the answer or its proof.

use reshuffle_solvers::{Error, Loss, Penalty};

use crate::case::{Case, Random, SMOOTH_LOSSES, Storage, point};
use crate::hard_data::sort_by_target;
use crate::proofs::finished;
use crate::{check_all, solver};

const METHODS: [&str; 4] = [
    "sdca:narrow=true",
    "sdca:narrow=true,visits=curvature,lanes=2",
    "sdca:narrow=true,visits=curvature,accelerate=true",
    "sdca:narrow=true,accelerate=true,lanes=4",
];

/// Rows long enough for a copy to be smaller: full ones, and sparse ones.
fn cases(loss: Loss) -> [Case; 2] {
    let sparse = Case { storage: Storage::Sparse, ..Case::new(loss, (700, 60), 0.25, 2) };
    [Case::new(loss, (700, 32), 1.0, 1), sparse]
}

fn check(case: &Case) -> Result<(), String> {
    let least = case.objective(&case.optimum());
    for (method, tolerance) in METHODS.into_iter().flat_map(|name| [(name, 1e-6), (name, 1e-11)]) {
        let solution = case.solve(&solver(method).tolerance(tolerance)).unwrap();
        finished(case, &solution, least, tolerance).map_err(|why| format!("{method}: {why}"))?;
    }
    Ok(())
}

#[test]
fn these_cases_do_run_on_rounded_rows() {
    for case in cases(Loss::Logistic) {
        let weights = point(&case.solve(&solver(METHODS[0])).unwrap());
        assert!(weights[..case.columns].iter().all(|&weight| f64::from(weight as f32) == weight));
    }
}

#[test]
fn every_loss_reaches_its_optimum_with_weights_and_offsets() {
    check_all(SMOOTH_LOSSES.into_iter().flat_map(cases), |case| {
        check(&case.weighted(0.5, &mut Random::new(2)).offset(&mut Random::new(3)))
    });
}

#[test]
fn lanes_survive_sorted_rows_that_share_a_direction() {
    check_all([Loss::Logistic, Loss::Squared].into_iter().flat_map(cases), |mut case| {
        sort_by_target(&mut case);
        case.set_column(0, |_, x| x + 2.0);
        check(&Case { intercept: false, ..case })
    });
}

#[test]
fn a_column_that_rounds_to_nothing_still_gets_its_weight() {
    check_all(cases(Loss::Squared), |mut case| {
        let targets = case.targets.clone();
        case.set_column(1, |row, _| 1e-5 * targets[row]);
        check(&case)
    });
}

#[test]
fn many_classes_take_about_as_many_passes_as_on_the_original_rows() {
    check_all([(14, ",accelerate=true"), (60, "")], |(classes, option)| {
        let case = Case::new(Loss::Softmax { classes }, (600, 64), 1.0, 1);
        let case = Case { targets: (0..600).map(|row| (row % classes) as f64).collect(), ..case };
        let [narrow, plain] = [true, false].map(|narrow| {
            case.solve(&solver(&format!("sdca:narrow={narrow}{option}"))).unwrap().passes
        });
        if narrow < 1.5 * plain { Ok(()) } else { Err(format!("{classes}: {narrow} > {plain}")) }
    });
}

#[test]
fn without_a_tolerance_the_error_falls_below_the_rounding() {
    check_all(cases(Loss::Logistic), |case| {
        let solution = case.solve(&solver(METHODS[0]).tolerance(0.0).max_passes(30.0)).unwrap();
        let error = case.objective(&point(&solution)) / case.objective(&case.optimum()) - 1.0;
        if error < 1e-13 { Ok(()) } else { Err(format!("{error:e}: {case}")) }
    });
}

#[test]
fn a_path_keeps_its_copy_and_meets_each_optimum() {
    let strengths = [0.1, 0.03, 0.01, 0.003];
    let penalties = strengths.map(|l2| Penalty::new(l2, 0.0).unwrap());
    check_all(cases(Loss::Logistic).into_iter().zip(&METHODS[1..]), |(case, method)| {
        let mut path = Vec::new();
        let mut keep = |_, solution| path.push(solution);
        case.with_problem(|problem| solver(method).path(&problem, &penalties, &mut keep)).unwrap();
        assert_eq!(path.len(), strengths.len());
        path.iter().zip(strengths).try_for_each(|(solution, l2)| {
            let case = Case { l2, ..case.clone() };
            finished(&case, solution, case.objective(&case.optimum()), 1e-6)
        })
    });
}

#[test]
fn options_that_cannot_apply_are_refused() {
    let [case, _] = cases(Loss::Logistic);
    for (method, l1) in
        [(METHODS[0], 0.1), ("sdca:lanes=2", 0.0), ("sdca:narrow=true,lanes=3", 0.0)]
    {
        let refusal = Case { l1, ..case.clone() }.solve(&solver(method));
        assert!(matches!(refusal, Err(Error::Unsupported(_))), "{method}");
    }
}
