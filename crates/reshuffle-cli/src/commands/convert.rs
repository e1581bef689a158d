//! `reshuffle convert`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::Input;
use crate::table::Table;
use crate::{output, paths};

const EXAMPLES: &str = "\
Examples:
  reshuffle convert samples/sparse.svm sparse.rsd
  reshuffle convert samples/churn.csv churn.rsd --label churned --shuffle --memory 256M";

/// Write data as a store, which every command maps in place of reading it
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Convert {
    /// Store the rows in a random order, so that training can read them in sequence
    #[arg(long)]
    shuffle: bool,
    /// Seeds the shuffle
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: Input,
    /// The store to write
    #[arg(value_name = "STORE.rsd", help_heading = None)]
    store: PathBuf,
}

impl Convert {
    pub(crate) fn run(self, console: &Console) -> Result {
        // `convert *.csv` must not take the last of the data for the store, and replace it.
        let named_as_store = self.store.extension().is_some_and(|end| end == "rsd");
        let holds_data = self.store.metadata().is_ok_and(|file| file.len() > 0);
        if output::is_stdout(&self.store) || (holds_data && !named_as_store) {
            return Err(Failure::Usage(format!(
                "{} will not be written as a store; end the command with a name like data.rsd",
                self.store.display()
            )));
        }
        paths::check_with_report([&self.store], self.input.paths(), self.json)?;
        let seed = self.shuffle.then_some(self.seed);
        let reader = self.input.watched_reader(console);
        let summary = reader.convert(&self.input.sources(), &self.store, seed)?;
        console.warn_each(&summary.notes);
        let report = json!({
            "rows": summary.rows,
            "features": summary.features,
            "nonzeros": summary.nonzeros,
            "storage": if summary.sparse { "sparse" } else { "dense" },
            "shuffled": self.shuffle,
            "bytes": summary.bytes,
        });
        if self.json {
            output::print(console, report)
        } else {
            output::print(console, Table::of_fields(&report))
        }
    }
}
