//! The `reshuffle` command as a function, so that the Python package runs the same code.
//!
//! ```
//! assert_eq!(reshuffle_cli::run(["reshuffle", "--version"]), 0);
//! assert_eq!(reshuffle_cli::run(["reshuffle", "no-such-command"]), 2);
//! ```

mod commands;
mod console;
mod curve_plot;
mod failure;
mod interrupt;
mod options;
mod output;
mod paths;
// Public only for the unpublished program that redraws the papers' experiments.
#[doc(hidden)]
pub mod plot;
mod report;
mod table;
mod terminal;
mod terms;

use std::ffi::OsString;
use std::io::{self, Write};

use clap::Parser;

use crate::commands::Cli;
use crate::console::Console;
use crate::failure::Failure;
use crate::interrupt::Interrupt;
use crate::terminal::Harmless;

/// Runs the command on `args`, of which the first is the program's name, and returns its exit
/// status: 0 for success, 1 for bad input, 2 for a wrong call, 130 after Ctrl-C.
///
/// This takes over SIGINT. If the work does not stop soon after one, as when it waits on a pipe,
/// the process exits with 130.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let args: Vec<OsString> = args.into_iter().map(Into::into).collect();
    let cli = match Cli::try_parse_from(&args) {
        Ok(cli) => cli,
        Err(error) => {
            // The parser repeats a wrong argument as it came, among its own codes for colour.
            let has_controls = |arg: &OsString| arg.to_string_lossy().contains(char::is_control);
            // If even this cannot be printed, the status still tells.
            let _ = if error.use_stderr() && args.iter().any(has_controls) {
                write!(Harmless::new(io::stderr()), "{}", error.render())
            } else {
                error.print()
            };
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    let interrupt = Interrupt::watch();
    let console = Console::new(interrupt.flag());
    let outcome = cli.run(&console);
    console.clear();
    let Err(failure) = console.check_cancelled().and(outcome) else { return 0 };
    if !matches!(failure, Failure::ClosedPipe) {
        console.say(format_args!("error: {failure}"));
    }
    failure.status()
}
