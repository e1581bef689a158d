//! `reshuffle inspect`

use std::cmp::Reverse;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clap::Args;
use reshuffle::data::{Dataset, Values};
use reshuffle::{Classes, Examples, Family, Labels, Model};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::options::Input;
use crate::table::Table;
use crate::{output, terms};

const EXAMPLES: &str = "\
Examples:
  reshuffle inspect samples/churn.csv --label churned
  reshuffle inspect model.json --top 5";

/// Describe data, a store or a model
#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("files", |files| files.value_name("FILE").help("A model file, or any data")))]
pub(crate) struct Inspect {
    /// How many of the largest weights, or of the commonest labels, to list
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
}

impl Inspect {
    pub(crate) fn run(self, console: &Console) -> Result {
        let (mut report, key, list) = match &self.input.files[..] {
            [path] if is_model(path) => {
                let model = Model::load(path)?;
                if !self.json && model.inference().is_some() {
                    output::print(console, Table::of_fields(&describe_model(&model)))?;
                    return terms::print(console, &model);
                }
                (describe_model(&model), "largest_weights", largest_weights(&model, self.top))
            }
            _ => {
                let data = self.input.load(console)?;
                let examples = Examples::try_from(&data)?;
                let loss = Family::infer(&examples).ok();
                let classes = Classes::of(&examples).ok().filter(|_| loss != Some(Family::Squared));
                let list = commonest_labels(&data, classes.as_ref(), self.top);
                (describe_data(&data, loss, classes.as_ref()), "commonest_labels", list)
            }
        };
        if self.json {
            report[key] = list.into();
            return output::print(console, report);
        }
        output::print(console, Table::of_fields(&report))?;
        if !list.is_empty() {
            output::print(console, format_args!("\n{}", Table::of_records(&list)))?;
        }
        Ok(())
    }
}

/// A model is a JSON object; other JSON is left for the reader to refuse by name. Only a plain file
/// is tried, since a look would use up a pipe's bytes.
fn is_model(path: &Path) -> bool {
    let mut start = Vec::new();
    path.is_file()
        && File::open(path).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok()
        && start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start).trim_ascii().starts_with(b"{")
        && (String::from_utf8_lossy(&start).contains("format_version") || Model::load(path).is_ok())
}

fn describe_model(model: &Model) -> Value {
    let coefficients = model.coefficients();
    let mut report = json!({
        "kind": "model",
        "loss": model.family().to_string(),
        "classes": model.classes(),
        "class_count": model.classes().map(Classes::len),
        "positive_class": model.classes().filter(|c| c.len() == 2).map(|classes| classes.name(1)),
        "features": model.schema().len(),
        "nonzero_weights": coefficients.weights().iter().filter(|&&weight| weight != 0.0).count(),
        "intercept": match coefficients.intercepts() {
            [only] => json!(only),
            several => json!(several),
        },
        "standardized": model.scaling().factors().is_some(),
        "normalized_rows": model.scaling().normalizes_rows(),
        "uses_offsets": model.uses_offsets(),
    });
    if let Some((name, value)) = model.family().parameter() {
        report[name] = value.into();
    }
    for (key, value) in json!(model.training()).as_object().into_iter().flatten() {
        report[key] = value.clone();
    }
    terms::add(&mut report, model);
    report
}

fn largest_weights(model: &Model, count: usize) -> Vec<Value> {
    let (weights, features) = (model.coefficients().weights(), model.schema().len());
    let mut places: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] != 0.0).collect();
    // The bits of numbers that are not negative are in the numbers' order.
    let rank = |&at: &usize| (Reverse(weights[at].abs().to_bits()), at);
    if count < places.len() {
        places.select_nth_unstable_by_key(count, rank);
        places.truncate(count);
    }
    places.sort_unstable_by_key(rank);
    let record = |at: usize| {
        let mut record = json!({ "feature": model.feature_name(at % features) });
        if let Some(classes) = model.classes().filter(|classes| classes.len() > 2) {
            record["class"] = classes.name(at / features).into();
        }
        record["weight"] = weights[at].into();
        record
    };
    places.into_iter().map(record).collect()
}

fn describe_data(data: &Dataset, loss: Option<Family>, classes: Option<&Classes>) -> Value {
    let matrix = data.matrix();
    let (precision, nonzeros) = match matrix.values() {
        Values::F64(values) => ("f64", values.iter().filter(|&&value| value != 0.0).count()),
        Values::F32(values) => ("f32", values.iter().filter(|&&value| value != 0.0).count()),
    };
    let amounts = match data.labels() {
        Some(Labels::Numbers(labels)) if loss != Some(Family::Logistic) => labels,
        _ => &[],
    };
    json!({
        "kind": "data",
        "rows": matrix.rows(),
        "features": matrix.columns(),
        "nonzeros": nonzeros,
        "density": nonzeros as f64 / (matrix.rows() as f64 * matrix.columns() as f64),
        "storage": if matrix.pattern().is_some() { "sparse" } else { "dense" },
        "precision": precision,
        "mapped": data.is_mapped(),
        "shuffled": data.is_shuffled(),
        "total_weight": data.weights().map(|weights| weights.iter().sum::<f64>()),
        "has_offsets": data.offsets().is_some(),
        "automatic_loss": loss.map(|loss| loss.to_string()),
        "distinct_labels": classes.map(Classes::len),
        "smallest_label": amounts.iter().copied().reduce(f64::min),
        "mean_label": amounts.iter().sum::<f64>() / amounts.len() as f64,
        "largest_label": amounts.iter().copied().reduce(f64::max),
    })
}

fn commonest_labels(data: &Dataset, classes: Option<&Classes>, count: usize) -> Vec<Value> {
    let Some((classes, labels)) = classes.zip(data.labels()) else { return Vec::new() };
    let mut rows = vec![0_usize; classes.len()];
    (0..data.rows()).filter_map(classes.find_each(labels)).for_each(|class| rows[class] += 1);
    let mut order: Vec<usize> = (0..classes.len()).collect();
    order.sort_by_key(|&class| Reverse(rows[class]));
    let record = |class: usize| json!({ "label": classes.name(class), "rows": rows[class] });
    order.into_iter().take(count).map(record).collect()
}
