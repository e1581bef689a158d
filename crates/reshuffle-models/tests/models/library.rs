//! What only a caller of the library can do.

use reshuffle_data::{Labels, Matrix, Schema};
use reshuffle_models::{
    ClassWeights, Classes, Error, Evaluator, Examples, Family, Metric, Model, Trainer,
};
use reshuffle_solvers::{Coefficients, Penalty, Solver, Storage};

fn column(values: &[f64]) -> Matrix<'_> {
    Matrix::dense(values, values.len(), 1).unwrap()
}

fn identity_model(family: Family, classes: Option<Classes>) -> Model {
    let coefficients = Coefficients::new(vec![1.0], vec![0.0]).unwrap();
    Model::new(family, classes, Schema::from_indices(vec![0]).unwrap(), coefficients).unwrap()
}

#[test]
fn a_class_that_first_appears_in_the_last_row_is_found() {
    let mut labels: Vec<f64> = (0..5000).map(|row| [4.0, -0.0, 0.0][row % 3]).collect();
    labels[4999] = 2.0;
    let examples = Examples::new(column(&labels), Labels::Numbers(&labels)).unwrap();
    assert_eq!(Classes::of(&examples).unwrap().names().collect::<Vec<_>>(), ["0", "2", "4"]);
}

#[test]
fn bad_labels_codes_and_weights_are_refused_by_row() {
    let matrix = column(&[1.0, 2.0, 3.0]);
    let examples = Examples::new(matrix, Labels::Numbers(&[0.0, f64::NAN, 1.0])).unwrap();
    for family in [Family::Logistic, Family::Squared] {
        assert!(matches!(Trainer::new(family).fit(&examples), Err(Error::Row { row: 1, .. })));
    }
    assert!(matches!(examples.weights(&[1.0, 1.0, -1.0]), Err(Error::Row { row: 2, .. })));
    assert!(matches!(examples.offsets(&[1.0]), Err(Error::Invalid(_))));
    let text = Labels::Text { names: &["a".to_owned()], codes: &[1, 0, 0] };
    assert!(matches!(Examples::new(matrix, text), Err(Error::Row { row: 0, .. })));
}

#[test]
fn text_classes_are_sorted_whatever_the_order_of_their_codes() {
    let names = ["wet", "unused", "dry"].map(str::to_owned);
    let matrix = column(&[1.0, -1.0, 2.0]);
    let examples =
        Examples::new(matrix, Labels::Text { names: &names, codes: &[0, 2, 0] }).unwrap();
    let model = Trainer::new(Family::Logistic).fit(&examples).unwrap().model;
    assert_eq!(model.classes(), Some(&Classes::Text(vec!["dry".into(), "wet".into()])));
    assert!(model.coefficients().weights()[0] > 0.0);
}

#[test]
fn a_lasso_path_follows_the_soft_threshold() {
    // Σxy/n = 3 and Σx²/n = 2.5.
    let examples = Examples::new(column(&[1.0, 2.0]), Labels::Numbers(&[4.0, 1.0])).unwrap();
    let solver = Solver::new().tolerance(1e-12);
    let trainer = Trainer::new(Family::Squared).intercept(false).solver(solver);
    assert!((trainer.largest_penalty(&examples, 1.0).unwrap() - 3.0).abs() < 1e-6);
    let penalties = [3.5, 2.0, 0.5].map(|l1| Penalty::new(0.0, l1).unwrap());
    let fits = trainer.path(&examples, &penalties).unwrap();
    assert_eq!(fits.len(), 3);
    for (fit, expected) in fits.iter().zip([0.0, 0.4, 1.0]) {
        assert!((fit.model.coefficients().weights()[0] - expected).abs() < 1e-5);
    }
}

#[test]
fn factors_and_bounds_apply_to_features_that_are_stored_by_columns() {
    // Orthogonal columns whose mean squares are 1, and whose mean products with y are 3 and −2.
    let columns = [1.0, 1.0, -1.0, -1.0, 1.0, -1.0, 1.0, -1.0];
    let storage = Storage::Columns(Matrix::dense(&columns[..], 2, 4).unwrap());
    let examples =
        Examples::from_storage(storage, Labels::Numbers(&[1.0, 5.0, -5.0, -1.0])).unwrap();
    let trainer = Trainer::new(Family::Squared)
        .solver(Solver::new().tolerance(1e-12))
        .penalty(Penalty::new(0.0, 1.0).unwrap())
        .penalty_factors(vec![0.0, 1.5])
        .bounds(vec![f64::NEG_INFINITY; 2], vec![2.5, f64::INFINITY]);
    let model = trainer.fit(&examples).unwrap().model;
    let weights = model.coefficients().weights();
    assert!(weights[0] == 2.5 && (weights[1] + 0.5).abs() < 1e-5, "{weights:?}");

    let mut evaluator = Evaluator::new(&model);
    evaluator.add(&examples).unwrap();
    let error = evaluator.finish().unwrap().score(Metric::Rmse).unwrap();
    assert!((error - 0.5_f64.hypot(1.5)).abs() < 1e-5);

    assert!(trainer.clone().penalty_factors(vec![1.0]).fit(&examples).is_err());
    assert!(trainer.bounds(vec![1.0; 2], vec![0.0; 2]).fit(&examples).is_err());
}

#[test]
fn classes_against_the_rest_are_the_same_in_batches_and_along_a_path() {
    // Class k has 200 rows with the value k, so the squared margin has a closed form.
    let (classes, l2) = (120, 0.5);
    let values: Vec<f64> = (0..24_000).map(|row| f64::from(row % classes)).collect();
    let examples = Examples::new(column(&values), Labels::Numbers(&values)).unwrap();
    let penalty = Penalty::new(l2, 0.0).unwrap();
    let trainer = Trainer::new(Family::SquaredMargin).solver(Solver::new().tolerance(1e-13));
    let fit = trainer.clone().penalty(penalty).memory(8 << 20).fit(&examples).unwrap();
    let path = trainer.path(&examples, &[Penalty::new(9.0, 0.0).unwrap(), penalty]).unwrap();
    for fit in [&fit, &path[1]] {
        for (class, weight) in (0..classes).zip(fit.model.coefficients().weights()) {
            let expected = (f64::from(class) - 59.5) / 60.0 / (14_399.0 / 12.0 + l2);
            assert!((weight - expected).abs() < 1e-8, "class {class}: {weight}");
        }
    }
}

#[test]
fn log_loss_is_exact_at_extreme_scores() {
    let model = identity_model(Family::Logistic, Some(Classes::Numbers(vec![0.0, 1.0])));
    for (score, expected) in [(-5000.0, 5000.0), (50.0, (-50.0_f64).exp())] {
        let mut evaluator = Evaluator::new(&model);
        evaluator.add(&Examples::new(column(&[score]), Labels::Numbers(&[1.0])).unwrap()).unwrap();
        let evaluation = evaluator.finish().unwrap();
        assert!((evaluation.score(Metric::LogLoss).unwrap() / expected - 1.0).abs() < 1e-12);
        assert_eq!(evaluation.score(Metric::Auc), None);
    }
}

#[test]
fn r2_is_exact_across_batches_of_labels_far_from_zero() {
    let model = identity_model(Family::Squared, None);
    let mut evaluator = Evaluator::new(&model);
    for (predicted, label) in [(-1.0, -2.0), (0.0, 0.0), (1.0, 2.0)] {
        let (row, label) = ([1e12 + predicted], [1e12 + label]);
        evaluator.add(&Examples::new(column(&row), Labels::Numbers(&label)).unwrap()).unwrap();
    }
    assert_eq!(evaluator.finish().unwrap().score(Metric::R2), Some(0.75));
}

#[test]
fn class_weights_parse_labels_that_hold_commas_and_equals_signs() {
    let expected = vec![("<=50K".into(), 1.0), ("a,b".into(), 2.5)];
    assert_eq!("<=50K=1,a,b=2.5".parse::<ClassWeights>().unwrap(), ClassWeights::ByLabel(expected));
    assert!(
        ["", "a=1,", "a=0", "a=nan", "a"].iter().all(|text| text.parse::<ClassWeights>().is_err())
    );
}
