//! A model's coefficient table, as `train` and `inspect` show it.

use reshuffle::Model;
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::output;
use crate::table::Table;

/// Adds the table and the statistics of the fit to a report, if the model has them.
pub(crate) fn add(report: &mut Value, model: &Model) {
    let Some(inference) = model.inference() else { return };
    if let Some(classes) = model.classes().filter(|classes| classes.len() == 2) {
        report["positive_class"] = json!(classes.name(1));
    }
    report["errors"] = json!(inference.covariance);
    report["clusters"] = json!(inference.clusters);
    report["deviance"] = json!(inference.deviance);
    report["dispersion"] = json!(inference.dispersion);
    report["aic"] = json!(inference.aic);
    report["residual_degrees"] = json!(inference.residual_degrees);
    report["test_degrees"] = json!(inference.test_degrees);
    report["terms"] = json!(inference.terms);
    report["notes"] = json!(inference.notes);
}

/// Prints the table, if the model has one, with its notes below.
pub(crate) fn print(console: &Console, model: &Model) -> Result {
    let Some(inference) = model.inference() else { return Ok(()) };
    let record = |term: &reshuffle::Term| {
        json!({
            "term": term.name,
            "coef": term.coef,
            "std_err": term.std_err,
            "statistic": term.statistic,
            "p_value": term.p_value,
            "ci_low": term.ci_low,
            "ci_high": term.ci_high,
            "": term.note.as_deref().unwrap_or_default(),
        })
    };
    let records: Vec<_> = inference.terms.iter().map(record).collect();
    output::print(console, format_args!("\n{}", Table::of_records(&records)))?;
    let mut notes = Table::default();
    inference.notes.iter().for_each(|note| notes.row([format!("note: {note}")]));
    if inference.notes.is_empty() {
        Ok(())
    } else {
        output::print(console, format_args!("\n{notes}"))
    }
}
