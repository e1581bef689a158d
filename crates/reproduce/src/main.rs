//! Redraws the papers' experiments into `docs/plots`, and prints the figures that `docs/papers.md`
//! and `docs/methods.md` quote. Each experiment's tests hold its claims.

mod common;
mod defaults;
mod example;
mod measure;
mod one_pass;
mod quadratics;
mod report;
mod scsg;
mod sets;
mod tuned;

use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use crate::common::Result;
use crate::sets::Sets;

type Experiment = fn(&Sets) -> Result;

const EXPERIMENTS: [(&str, Experiment); 7] = [
    ("tuned", tuned::run),
    ("orders", defaults::orders),
    ("saga", defaults::saga),
    ("example", |_| example::run()),
    ("quadratics", |_| quadratics::run()),
    ("one-pass", |_| one_pass::run()),
    ("scsg", scsg::run),
];

const USAGE: &str = "usage: cargo xtask reproduce [DIR] [EXPERIMENT...]

DIR holds the folder data/ that docs/papers.md describes (default: RESHUFFLE_SHARED, or ../shared).
Plots go to docs/plots, tables to standard output. With no experiment named, all run.

  tuned        SAGA, SVRG, AVRG and SAG, each with its best step
  orders       each variance-reduced method in each order, with its default step
  saga         SAGA with and without replacement, with its default step
  example      SGD, reshuffling and DRR on two parabolas (needs no data)
  quadratics   the same, and SAGA, on 50 random quadratics (needs no data)
  one-pass     online learning, steps of 1/(λt) and SVRG on one permutation (needs no data)
  scsg         SCSG beside mini-batch SGD and SVRG on MNIST";

fn main() -> ExitCode {
    let (mut folder, mut chosen) = (None, Vec::new());
    for (position, word) in std::env::args_os().skip(1).enumerate() {
        match EXPERIMENTS.iter().find(|known| word == known.0) {
            Some(&experiment) => chosen.push(experiment),
            None if word == "--help" || word == "-h" => {
                println!("{USAGE}");
                return ExitCode::SUCCESS;
            }
            None if position == 0 && Path::new(&word).is_dir() => folder = Some(word.into()),
            None => {
                eprintln!("error: {word:?} is neither a folder nor an experiment\n\n{USAGE}");
                return ExitCode::from(2);
            }
        }
    }
    let sets = folder.map_or_else(Sets::from_environment, Sets::at);
    for (name, run) in if chosen.is_empty() { EXPERIMENTS.to_vec() } else { chosen } {
        let clock = Instant::now();
        println!("# {name}\n");
        if let Err(error) = run(&sets) {
            eprintln!("error: {name}: {error}");
            return ExitCode::FAILURE;
        }
        eprintln!("{name} took {:.0} s", clock.elapsed().as_secs_f64());
    }
    ExitCode::SUCCESS
}
