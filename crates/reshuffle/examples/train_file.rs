//! Chooses a penalty for a file by cross-validation, refits, and scores the model.
//!
//!     cargo run --example train_file -- samples/sparse.svm

use reshuffle::data::{Reader, Source};
use reshuffle::{CrossValidation, Evaluator, Examples, Family, Metric, Trainer};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<()> {
    let path = std::env::args().nth(1).ok_or("give a LIBSVM file of classes")?;
    println!("the refitted model is right on {:.3} of its rows", fitted_accuracy(&path)?);
    Ok(())
}

fn fitted_accuracy(path: &str) -> Result<f64> {
    let data = Reader::new().load(&[Source::file(path)])?;
    let examples = Examples::try_from(&data)?;

    let trainer = Trainer::new(Family::Logistic);
    let curve = CrossValidation::new().run(&trainer, &examples, &|| {})?;
    let best = curve.points[curve.best];
    println!("l2 = {:.2e} has a held-out {} of {:.4}", best.strength, curve.metric, best.score);

    let fit = trainer.penalty(best.penalty).fit(&examples)?;
    let mut evaluator = Evaluator::new(&fit.model);
    evaluator.add(&examples)?;
    Ok(evaluator.finish()?.score(Metric::Accuracy).ok_or("there is no accuracy")?)
}

#[test]
fn rows_whose_sign_is_their_class_are_learned() {
    let rows: String = (1..=50).map(|x| format!("1 1:{x}\n0 1:-{x}\n")).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, rows).unwrap();
    assert_eq!(fitted_accuracy(file.path().to_str().unwrap()).unwrap(), 1.0);
}
