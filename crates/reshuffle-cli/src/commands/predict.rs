//! `reshuffle predict`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use clap::Args;
use reshuffle::internal::each_block;
use reshuffle::{Family, Interval, Model, Predictions};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{Input, values};
use crate::table::{Csv, exact, one_line};
use crate::{output, paths};

const EXAMPLES: &str = "\
Examples:
  reshuffle predict model.json samples/churn.csv
  reshuffle predict model.json samples/churn.csv --proba -o probabilities.csv";

/// Print a prediction for each row
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Predict {
    /// A model file
    model: PathBuf,
    /// Print each class's probability, as CSV with the classes as its header
    #[arg(long)]
    proba: bool,
    /// Print each mean with its interval at this level, like 0.95, as CSV; the model needs --errors
    #[arg(long, value_name = "LEVEL", value_parser = values::inner_share, conflicts_with = "proba")]
    interval: Option<f64>,
    /// Where to write the predictions
    #[arg(short, long, value_name = "FILE", default_value = output::STDOUT)]
    output: PathBuf,
    #[command(flatten)]
    input: Input,
}

impl Predict {
    pub(crate) fn run(self, console: &Console) -> Result {
        paths::check([&self.output], self.input.paths().chain([self.model.clone()]))?;
        let model = Model::load(&self.model)?;
        if self.proba && model.family() != Family::Logistic {
            return Err(Failure::Usage(format!(
                "--proba needs a logistic model, and {} has the {} loss",
                self.model.display(),
                model.family()
            )));
        }
        if self.interval.is_some() && model.inference().is_none() {
            return Err(Failure::Usage(format!(
                "--interval needs standard errors, and {} has none; train it with --errors",
                self.model.display()
            )));
        }
        let names: Vec<String> =
            model.classes().iter().flat_map(|classes| classes.names()).collect();
        let lines = names.iter().map(|name| self.line(name)).collect::<io::Result<Vec<_>>>()?;
        // A bar would be drawn among the predictions.
        let reader = if output::is_stdout(&self.output) && io::stdout().is_terminal() {
            self.input.reader(console)
        } else {
            self.input.watched_reader(console)
        };
        output::write(console, &self.output, |out| {
            // Held back until there is a row, so that unreadable data prints nothing.
            let mut header = self.proba.then_some(&names);
            let mut is_first = true;
            self.input.stream(console, reader, &model, false, |batch, offsets| {
                let outputs = model.coefficients().intercepts().len();
                each_block(batch.matrix(), outputs, |rows, block| {
                    let offsets = offsets.map(|offsets| &offsets[rows.clone()]);
                    let predictions = model.predict(block, offsets).map_err(|error| {
                        Failure::in_data(error.after_rows(rows.start), batch, &self.input.name())
                    })?;
                    if let Some(level) = self.interval {
                        let intervals = model.intervals(block, offsets, Interval::Mean, level)?;
                        return Ok(write_intervals(
                            out,
                            std::mem::take(&mut is_first),
                            &predictions,
                            &intervals,
                        )?);
                    }
                    if self.proba {
                        return Ok(write_probabilities(out, header.take(), &predictions)?);
                    }
                    for row in 0..predictions.rows() {
                        match (model.classes(), predictions.amount(row)) {
                            (Some(_), _) => out.write_all(&lines[predictions.class(row)])?,
                            (None, amount) if amount.is_finite() => {
                                writeln!(out, "{}", exact(amount))?
                            }
                            (None, _) => {
                                let place = batch.locate(rows.start + row);
                                return Err(Failure::Input(format!(
                                    "{place}: the prediction overflows"
                                )));
                            }
                        }
                    }
                    Ok(())
                })
            })
        })
    }

    /// A label as the user wrote it, or as a CSV cell in a file that is named as one.
    fn line(&self, label: &str) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        if self.output.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv")) {
            let mut csv = Csv::new(&mut line);
            csv.row([label])?;
            csv.finish()?;
        } else {
            writeln!(line, "{}", one_line(label))?;
        }
        Ok(line)
    }
}

/// A row without an interval has empty cells, and so has a mean that overflows.
fn write_intervals(
    out: &mut dyn Write,
    with_header: bool,
    predictions: &Predictions,
    intervals: &[Option<(f64, f64)>],
) -> io::Result<()> {
    let mut csv = Csv::new(out);
    if with_header {
        csv.row(["mean", "low", "high"])?;
    }
    for (row, ends) in intervals.iter().enumerate() {
        let mean = predictions
            .probabilities(row)
            .and_then(Iterator::last)
            .unwrap_or(predictions.amount(row));
        let cells = [mean.is_finite().then_some(mean), ends.map(|it| it.0), ends.map(|it| it.1)];
        csv.row(cells.map(|cell| cell.map_or(String::new(), exact)))?;
    }
    csv.finish()
}

fn write_probabilities(
    out: &mut dyn Write,
    header: Option<&Vec<String>>,
    predictions: &Predictions,
) -> io::Result<()> {
    let mut csv = Csv::new(out);
    header.into_iter().try_for_each(|classes| csv.row(classes))?;
    for row in 0..predictions.rows() {
        csv.row(predictions.probabilities(row).into_iter().flatten().map(exact))?;
    }
    csv.finish()
}
