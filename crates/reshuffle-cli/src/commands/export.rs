//! `reshuffle export`

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use reshuffle::{Liblinear, Model};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::table::{Csv, exact};
use crate::{output, paths};

const EXAMPLES: &str = "\
Examples:
  reshuffle export model.json -o weights.csv
  reshuffle export model.json --format liblinear -o model.liblinear";

/// Write a model's weights for another program
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Export {
    /// A model file
    model: PathBuf,
    /// What to write
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,
    /// Where to write it
    #[arg(short, long, value_name = "FILE", default_value = output::STDOUT)]
    output: PathBuf,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Liblinear,
}

impl Export {
    pub(crate) fn run(self, console: &Console) -> Result {
        paths::check([&self.output], [self.model.clone()])?;
        let model = Model::load(&self.model)?;
        match self.format {
            Format::Csv => {
                if model.scaling().normalizes_rows() {
                    console.warn("divide each row's x·w by its length, as --normalize-rows does");
                }
                output::write(console, &self.output, |out| Ok(write_csv(out, &model)?))
            }
            Format::Liblinear => {
                let export = Liblinear::new(&model)
                    .map_err(|error| Failure::in_file(error, &self.model.display().to_string()))?;
                console.warn_each(export.warnings());
                output::write(console, &self.output, |out| Ok(export.write(out)?))
            }
        }
    }
}

/// A line for each feature, in the data's own units, and then one for the intercept.
fn write_csv(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    let coefficients = model.unscaled_coefficients();
    let (intercepts, features) = (coefficients.intercepts(), model.schema().len());
    let mut csv = Csv::new(out);
    match model.classes().filter(|_| intercepts.len() > 1) {
        Some(classes) => csv.row(["feature".to_owned()].into_iter().chain(classes.names()))?,
        None => csv.row(["feature", "weight"])?,
    }
    for feature in 0..features {
        let weights = coefficients.weights()[feature..].iter().step_by(features);
        csv.row([model.feature_name(feature)].into_iter().chain(weights.copied().map(exact)))?;
    }
    csv.row(["(intercept)".to_owned()].into_iter().chain(intercepts.iter().copied().map(exact)))?;
    csv.finish()
}
