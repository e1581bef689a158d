//! Chooses a penalty for a file by cross-validation, refits, and scores the model.
//!
//!     cargo run --example train_file -- samples/churn.csv

use reshuffle::data::{Reader, Source};
use reshuffle::{CrossValidation, Evaluator, Examples, Family, Metric, Trainer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give a file of classes, with the label last")?;
    let data = Reader::new().load(&[Source::file(path)])?;
    let examples = Examples::try_from(&data)?;

    let trainer = Trainer::new(Family::Logistic);
    let curve = CrossValidation::new().run(&trainer, &examples, &|| {})?;
    let best = curve.points[curve.best];
    println!("l2 = {:.2e} has a held-out {} of {:.4}", best.strength, curve.metric, best.score);

    let fit = trainer.penalty(best.penalty).fit(&examples)?;
    let mut evaluator = Evaluator::new(&fit.model);
    evaluator.add(&examples)?;
    let accuracy = evaluator.finish()?.score(Metric::Accuracy).ok_or("no accuracy")?;
    println!("the refit is {}, and right on {accuracy:.3} of its rows", fit.solution.status);
    Ok(())
}
