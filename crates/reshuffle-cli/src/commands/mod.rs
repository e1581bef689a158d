//! The subcommands. Each file holds one's flags and its work.

mod compare;
mod convert;
mod cv;
mod evaluate;
mod export;
mod inspect;
mod predict;
mod train;

use clap::{CommandFactory, Parser, Subcommand};
use reshuffle::Isa;

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::output;

const EXAMPLES: &str = "\
Examples:
  reshuffle train samples/churn.csv --label churned -o model.json
  reshuffle evaluate model.json samples/churn.csv
  reshuffle predict model.json samples/churn.csv --proba

Exit status: 0 on success, 1 for bad input, 2 for a wrong call, 130 after Ctrl-C.";

/// Fit linear models fast, with a proof of how close each fit is to the optimum.
#[derive(Parser)]
#[command(name = "reshuffle", bin_name = "reshuffle", version, after_help = EXAMPLES)]
#[command(max_term_width = 110, args_override_self = true)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Train(train::Train),
    Predict(predict::Predict),
    Evaluate(evaluate::Evaluate),
    Cv(cv::Cv),
    Compare(compare::Compare),
    Convert(convert::Convert),
    Inspect(inspect::Inspect),
    Export(export::Export),
    /// Print a script that makes a shell complete this command
    #[command(after_help = "Examples:\n  reshuffle completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Cli {
    pub(crate) fn run(self, console: &Console) -> Result {
        Isa::from_env().map_err(|error| Failure::Usage(error.to_string()))?;
        match self.command {
            Command::Train(command) => command.run(console),
            Command::Predict(command) => command.run(console),
            Command::Evaluate(command) => command.run(console),
            Command::Cv(command) => command.run(console),
            Command::Compare(command) => command.run(console),
            Command::Convert(command) => command.run(console),
            Command::Inspect(command) => command.run(console),
            Command::Export(command) => command.run(console),
            Command::Completions { shell } => {
                // Through a buffer, because the generator panics on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "reshuffle", &mut script);
                output::write(console, output::STDOUT, |out| Ok(out.write_all(&script)?))
            }
        }
    }
}
