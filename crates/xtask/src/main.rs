//! Development tasks, run as `cargo xtask TASK`.

mod bench;
mod python;
mod reproduce;
mod shell;
mod test;

use std::process::ExitCode;

const USAGE: &str = "usage: cargo xtask TASK

  test       run the Rust and Python tests; with RESHUFFLE_SHARED set, those on real data too
  bench      race the fastest peers (`bench --help` lists the races)
  reproduce  redraw the papers' experiments (`reproduce --help` lists them)";

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let outcome = match arguments.split_first() {
        Some((task, [])) if task == "test" => test::run(),
        Some((task, rest)) if task == "bench" => bench::run(rest),
        Some((task, rest)) if task == "reproduce" => reproduce::run(rest),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    if let Err(error) = outcome {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
