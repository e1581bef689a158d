//! Degenerate shapes, problems without a minimiser, bad values and bad steps.

use reshuffle_solvers::{Error, Loss, Method, Note, Status, Step};

use crate::case::{Case, Random, SMOOTH_LOSSES, STORAGES, Storage, point};
use crate::proofs::{audit, finished};
use crate::{assert_close, check_all, solver};

const PENALTIES: [(f64, f64); 3] = [(0.1, 0.0), (0.0, 0.01), (0.0, 0.0)];

/// `case` under each penalty, with and without an intercept, dense and sparse.
fn variants(case: &Case) -> Vec<Case> {
    let forms = [
        (true, Storage::Dense),
        (false, Storage::Sparse),
        (true, Storage::Sparse),
        (false, Storage::Dense),
    ];
    let variant = |(l2, l1)| {
        forms.map(|(intercept, storage)| Case { l2, l1, intercept, storage, ..case.clone() })
    };
    PENALTIES.into_iter().flat_map(variant).collect()
}

#[test]
fn without_columns_or_entries_only_the_intercept_is_fitted() {
    let shapes =
        SMOOTH_LOSSES.map(|loss| [0, 3].map(|columns| Case::new(loss, (20, columns), 0.0, 1)));
    check_all(shapes.as_flattened().iter().flat_map(variants), |case| {
        let least = case.objective(&case.optimum());
        Method::names().try_for_each(|method| match case.solve(&solver(method).max_passes(60.0)) {
            Ok(solution) if method == "auto" => finished(&case, &solution, least, 1e-6),
            Ok(solution) => audit(&case, &solution, least, 1e-6),
            Err(Error::Unsupported(_)) => Ok(()),
            Err(error) => Err(format!("{method}: {error}: {case}")),
        })
    });
}

/// With an intercept these have an optimum of 0, or none, so that no relative error is defined.
#[test]
fn one_row_or_one_target_gives_a_finite_model_that_fits() {
    let constant = |loss, rows, target| Case {
        targets: vec![target; rows],
        ..Case::new(loss, (rows, 3), 1.0, 1)
    };
    let cases = SMOOTH_LOSSES.map(|loss| [constant(loss, 1, 1.0), constant(loss, 20, 1.0)]);
    let others = [
        constant(Loss::Poisson, 20, 0.0),
        constant(Loss::Squared, 20, 0.0),
        constant(Loss::Squared, 21, 0.1),
    ];
    check_all(cases.as_flattened().iter().chain(&others).flat_map(variants), |case| {
        let least = case.objective(&case.optimum());
        Method::names().try_for_each(|method| {
            let budget = if method == "auto" { 2000.0 } else { 40.0 };
            let solution = match case.solve(&solver(method).max_passes(budget)) {
                Err(Error::Unsupported(_)) => return Ok(()),
                result => result.map_err(|error| format!("{method}: {error}: {case}"))?,
            };
            let objective = case.objective(&point(&solution));
            let done =
                objective <= least * (1.0 + 1e-6) + 1e-9 || solution.notes == [Note::Separable];
            let claimed = method == "auto" || solution.status == Status::Converged;
            if !objective.is_finite() || (claimed && !done) || solution.passes > budget.min(1000.0)
            {
                let (status, passes) = (solution.status, solution.passes);
                return Err(format!(
                    "{method}: {status} at {objective:e} after {passes} passes: {case}"
                ));
            }
            Ok(())
        })
    });
}

#[test]
fn a_class_without_rows_does_not_stop_the_proof() {
    let mut case = Case::new(Loss::Softmax { classes: 3 }, (60, 4), 1.0, 1);
    let least = case.objective(&case.optimum());
    case.loss = Loss::Softmax { classes: 4 };
    finished(&case, &case.solve(&solver("auto")).unwrap(), least, 1e-6).unwrap();
}

#[test]
fn separable_classes_end_soon_with_a_note() {
    for loss in
        [Loss::Logistic, Loss::Softmax { classes: 3 }, Loss::ReferenceSoftmax { classes: 3 }]
    {
        let mut case = Case { l2: 0.0, ..Case::new(loss, (200, 4), 1.0, 1) };
        let targets = case.targets.clone();
        case.set_column(0, |row, x| 3.0 * (targets[row] - 0.5) + 0.1 * x);
        for method in ["auto", "saga", "coordinate"] {
            let solution = case.solve(&solver(method)).unwrap();
            assert_eq!(
                (solution.status, &solution.notes[..]),
                (Status::Stalled, &[Note::Separable][..]),
                "{method}: {case}"
            );
            assert!(solution.passes < 200.0 && solution.gap.is_none(), "{method}: {case}");
        }
    }
}

#[test]
fn a_feature_seen_with_one_outcome_only_is_noted() {
    for (loss, outcome) in
        [(Loss::Logistic, 1.0), (Loss::Softmax { classes: 3 }, 2.0), (Loss::Poisson, 0.0)]
    {
        let mut case = Case { l2: 0.0, ..Case::new(loss, (200, 4), 1.0, 1) };
        let targets = case.targets.clone();
        case.set_column(4, |row, _| f64::from(row < 30 && targets[row] == outcome));
        let solution = case.solve(&solver("auto")).unwrap();
        assert_eq!(solution.notes, [Note::PartlySeparable], "{case}");
        assert!(solution.passes < 300.0, "{case}");
        audit(&case, &solution, case.objective(&case.optimum()), 1e-6).unwrap();
    }
}

#[test]
fn a_collinear_column_is_named_and_no_other() {
    for (loss, positive) in
        SMOOTH_LOSSES.into_iter().map(|loss| (loss, false)).chain([(SMOOTH_LOSSES[2], true)])
    {
        let clean = Case { l2: 0.0, positive, ..Case::new(loss, (200, 4), 1.0, 1) };
        let least = clean.objective(&clean.optimum());
        assert_eq!(clean.solve(&solver("auto")).unwrap().notes, [], "{clean}");
        for copied in [true, false].into_iter().filter(|_| !positive) {
            let mut case = clean.clone();
            case.set_column(4, |row, _| if copied { -2.0 * clean.rows[row][1].1 } else { 7.0 });
            let solution = case.solve(&solver("auto")).unwrap();
            assert_eq!(solution.notes, [Note::Collinear { column: 4 }], "{case}");
            finished(&case, &solution, least, 1e-6).unwrap();
        }
    }
}

#[test]
fn a_value_that_is_not_finite_is_an_error_that_names_its_row() {
    let losses = [&SMOOTH_LOSSES[..], &[Loss::Hinge, Loss::Absolute]].concat();
    let bad = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
    let cases = losses.into_iter().flat_map(|loss| variants(&Case::new(loss, (40, 3), 1.0, 1)));
    check_all(cases.zip(bad.into_iter().cycle()), |(mut case, value)| {
        case.rows[17][2].1 = value;
        Method::names().try_for_each(|method| match case.solve(&solver(method).max_passes(50.0)) {
            Err(Error::Row { row: 17, problem }) if problem.contains("column 2") => Ok(()),
            Err(Error::Unsupported(text)) if !text.contains("no such step") => Ok(()),
            other => {
                Err(format!("{method} with {value}: {:?}: {case}", other.map(|run| run.status)))
            }
        })
    });
}

#[test]
fn a_row_of_weight_zero_is_never_read() {
    let cases =
        SMOOTH_LOSSES.into_iter().flat_map(|loss| variants(&Case::new(loss, (40, 3), 1.0, 1)));
    check_all(cases, |case| {
        let clean = case.weighted(0.5, &mut Random::new(1));
        let mut spoiled = clean.clone();
        spoiled.rows[6][0].1 = f64::NAN;
        Method::names().try_for_each(|method| {
            let run =
                |case: &Case| case.solve(&solver(method).max_passes(15.0)).map(|run| point(&run));
            if run(&spoiled) == run(&clean) { Ok(()) } else { Err(format!("{method}: {clean}")) }
        })
    });
}

#[test]
fn a_step_that_is_too_long_is_reported() {
    let methods = ["auto", "sgd", "drr", "online", "sag", "saga", "svrg", "avrg", "scsg", "finito"];
    let runs = [Loss::Squared, Loss::Poisson, Loss::Logistic]
        .map(|loss| STORAGES.map(|storage| (loss, storage)));
    check_all(
        runs.concat().into_iter().zip([0.0, 1e-3].into_iter().cycle()),
        |((loss, storage), l1)| {
            let case = Case { storage, l1, ..Case::new(loss, (100, 5), 0.7, 1) };
            methods.into_iter().try_for_each(|method| {
                match case.solve(&solver(method).step(Step::Fixed(1e4)).max_passes(30.0)) {
                    // Bounded duals keep its weights bounded under any step.
                    Ok(run)
                        if (method, loss) == ("finito", Loss::Logistic)
                            && run.status == Status::MaxPasses =>
                    {
                        Ok(())
                    }
                    Err(Error::Diverged { step: 1e4 } | Error::Unsupported(_)) => Ok(()),
                    other => Err(format!("{method}: {:?}: {case}", other.map(|run| run.objective))),
                }
            })
        },
    );
}

#[test]
fn the_papers_steps_are_safe() {
    let case = Case { l2: 0.1, intercept: false, ..Case::new(Loss::Logistic, (30, 3), 1.0, 1) };
    for method in ["sgd", "drr", "online:radius=2", "sag", "saga", "svrg", "avrg", "scsg", "finito"]
    {
        let solution = case.solve(&solver(method).step(Step::Theory).max_passes(100.0)).unwrap();
        assert!(case.objective(&point(&solution)) < case.objective(&case.zeros()), "{method}");
    }
}

#[test]
fn integer_weights_equal_repeated_rows() {
    for loss in SMOOTH_LOSSES {
        let case = Case::new(loss, (40, 4), 0.7, 1);
        let copies = || (0..40).flat_map(|row| std::iter::repeat_n(row, row % 4));
        let repeated = Case {
            rows: copies().map(|row| case.rows[row].clone()).collect(),
            targets: copies().map(|row| case.targets[row]).collect(),
            ..case.clone()
        };
        let weighted =
            Case { weights: Some((0..40).map(|row| f64::from(row % 4)).collect()), ..case.clone() };
        let fit = |case: &Case| point(&case.solve(&solver("auto").tolerance(1e-13)).unwrap());
        assert_close(&fit(&weighted), &fit(&repeated), 1e-5, &case.to_string());
    }
}
