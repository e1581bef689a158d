//! `reshuffle evaluate`

use std::path::PathBuf;

use clap::Args;
use reshuffle::data::Dataset;
use reshuffle::{Classes, Error, Evaluation, Evaluator, Examples, Family, Metric, Model};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::Input;
use crate::output;
use crate::table::{Table, cell};

/// The most classes whose confusion matrix is printed as text, and as JSON.
const TEXT_CLASSES: usize = 30;
const JSON_CLASSES: usize = 1000;

const EXAMPLES: &str = "\
Examples:
  reshuffle evaluate model.json samples/churn.csv
  reshuffle evaluate model.json samples/churn.csv --json";

/// Score a model on labelled rows
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Evaluate {
    /// A model file
    model: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Evaluate {
    pub(crate) fn run(self, console: &Console) -> Result {
        let model = Model::load(&self.model)?;
        let name = self.input.name();
        let mut evaluator = Evaluator::new(&model);
        let reader = self.input.watched_reader(console);
        self.input.stream(console, reader, &model, true, |batch, offsets| {
            let added = examples(batch, offsets).and_then(|examples| evaluator.add(&examples));
            added.map_err(|error| Failure::in_data(error, batch, &name))
        })?;
        let evaluation = evaluator.finish().map_err(|error| Failure::in_file(error, &name))?;
        if let Some(warning) = evaluation.warning() {
            console.warn(format_args!("{name}: {warning}"));
        }

        let mut report = json!({ "rows": evaluation.rows() });
        let metrics: &[Metric] = match model.family() {
            family if family.classifies() => &[Metric::Accuracy, Metric::LogLoss, Metric::Auc],
            Family::Quantile { .. } => &[Metric::Pinball, Metric::Rmse, Metric::Mae, Metric::R2],
            family if family.has_deviance() => {
                &[Metric::Deviance, Metric::Rmse, Metric::Mae, Metric::R2]
            }
            _ => &[Metric::Rmse, Metric::Mae, Metric::R2],
        };
        for &metric in metrics {
            report[metric.to_string().replace('-', "_")] = json!(evaluation.score(metric));
        }
        let classes = model.classes();
        if self.json {
            if let Some(classes) = classes {
                report["unmatched_rows"] = json!(evaluation.unmatched_rows());
                report["classes"] = json!(classes);
                let fits = classes.len() <= JSON_CLASSES;
                report["confusion"] = json!(fits.then(|| confusion(&evaluation, classes)));
            }
            return output::print(console, report);
        }
        output::print(console, Table::of_fields(&report))?;
        let Some(classes) = classes.filter(|classes| classes.len() <= TEXT_CLASSES) else {
            return Ok(());
        };
        let mut table = Table::default();
        table.row(["true \\ predicted".to_owned()].into_iter().chain(classes.names()));
        for (name, counts) in classes.names().zip(confusion(&evaluation, classes)) {
            table.row([name].into_iter().chain(counts.iter().map(cell)));
        }
        output::print(console, format_args!("\n{table}"))
    }
}

fn examples<'a>(
    batch: &'a Dataset,
    offsets: Option<&'a [f64]>,
) -> std::result::Result<Examples<'a>, Error> {
    let labels = batch.labels().ok_or_else(|| Error::Labels("the rows have no labels".into()))?;
    let examples = Examples::new(batch.matrix(), labels)?;
    let examples = batch.weights().map_or(Ok(examples), |weights| examples.weights(weights))?;
    offsets.map_or(Ok(examples), |offsets| examples.offsets(offsets))
}

/// A row for each true class. Weights that are whole come out as counts.
fn confusion(evaluation: &Evaluation, classes: &Classes) -> Vec<Vec<Value>> {
    let count = |actual, predicted| match evaluation.confusion(actual, predicted) {
        weight if weight as u64 as f64 == weight => json!(weight as u64),
        weight => json!(weight),
    };
    let all = 0..classes.len();
    all.clone()
        .map(|actual| all.clone().map(|predicted| count(actual, predicted)).collect())
        .collect()
}
