//! The `reshuffle` command.

fn main() -> std::process::ExitCode {
    reshuffle_cli::run(std::env::args_os()).into()
}
