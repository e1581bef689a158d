//! `reshuffle train`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use reshuffle::{Fit, Model, Trainer};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{
    Errors, Input, MethodOptions, ModelOptions, PenaltyOptions, StopOptions, with,
};
use crate::plot::Axis;
use crate::table::Table;
use crate::{output, paths, report, terms};

const EXAMPLES: &str = "\
Examples:
  reshuffle train samples/churn.csv --label churned --standardize -o model.json
  reshuffle train samples/churn.csv --label churned --errors robust
  reshuffle train samples/sparse.svm --l1 0.002 --json
  reshuffle train samples/sparse.svm --solver svrg --order shuffle-once --plot run.svg";

/// Fit a model
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(crate) struct Train {
    /// Where to write the model; without this, only the report is printed
    #[arg(short, long, value_name = "MODEL.json")]
    output: Option<PathBuf>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// Record the objective and the gap after each epoch
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    /// Plot the gap against passes and seconds
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Start from the weights of this model
    #[arg(long, value_name = "MODEL.json")]
    warm_start: Option<PathBuf>,
    /// Print a coefficient table with these standard errors, and keep it in the model. The column of
    /// the clusters is then not a feature
    #[arg(long, value_name = "classical|robust|cluster:COLUMN")]
    errors: Option<Errors>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    penalty: PenaltyOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    stop: StopOptions,
    #[command(flatten)]
    input: Input,
}

impl Train {
    pub(crate) fn run(self, console: &Console) -> Result {
        let outputs = [&self.output, &self.trace, &self.plot].into_iter().flatten();
        let inputs = self.input.paths().chain(self.model.path());
        let prints_report = paths::check_with_report(outputs, inputs, self.json)?;
        // The model alone may replace the one that it starts from.
        let others = [&self.trace, &self.plot].into_iter().flatten();
        paths::check(others, self.warm_start.clone())?;
        let start = self.warm_start.as_ref().map(Model::load).transpose()?;

        let mut clusters = None;
        let prepared = self.model.prepare_from(&self.input, console, || {
            let Some(column) = self.errors.as_ref().and_then(|errors| errors.column.as_ref())
            else {
                return self.input.load(console);
            };
            let (data, labels) =
                self.input.load_grouped(console, column).map_err(|failure| match failure {
                    // The reader knows a column of groups by the flag of `cv`.
                    Failure::Input(text) => {
                        Failure::Input(text.replace("--fold-by ", "--errors cluster:"))
                    }
                    other => other,
                })?;
            clusters = Some(labels);
            Ok(data)
        })?;
        let examples = prepared.examples()?;
        let examples =
            clusters.as_ref().map_or(Ok(examples), |labels| examples.clusters(labels))?;
        let solver = self.method.apply(self.stop.solver(&self.input, &prepared, console));
        let solver = solver.trace(self.trace.is_some() || self.plot.is_some());
        let trainer = self.penalty.apply(prepared.trainer.clone().solver(solver))?;
        let trainer =
            with(trainer, self.errors.as_ref().map(|errors| errors.covariance), Trainer::errors);
        let mut trainer = prepared.complete(trainer, console)?;
        if let Some(start) = start {
            trainer = trainer.start(start);
        }
        let mut observer = report::observer(console, self.stop.tol, self.stop.max_passes);
        let fit = trainer.fit_observed(&examples, &mut observer);
        let solve_seconds = prepared.loaded.elapsed().as_secs_f64();
        let fit = fit.map_err(|error| prepared.blame(error))?;

        report::warn_about(console, &fit);
        prepared.check_delta(&trainer, &fit, console)?;
        report::save(console, &fit.model, self.output.as_deref())?;
        if let Some(path) = &self.trace {
            output::write(console, path, |out| report::write_trace(out, &fit.solution.history))?;
        }
        if let Some(path) = &self.plot {
            output::write(console, path, |out| plot(out, &prepared.name, &fit))?;
        }
        let solver = self.method.solver.method.name();
        let mut summary = report::summary(&fit, solver, prepared.load_seconds, solve_seconds);
        terms::add(&mut summary, &fit.model);
        if self.json || !prints_report {
            fit.model
                .inference()
                .into_iter()
                .for_each(|inference| console.warn_each(&inference.notes));
        }
        match (prints_report, self.json) {
            (false, _) => Ok(()),
            (true, true) => output::print(console, summary),
            (true, false) => {
                output::print(console, Table::of_fields(&summary))?;
                terms::print(console, &fit.model)
            }
        }
    }
}

/// The gap, or the objective of a run that has none.
fn plot(out: &mut dyn Write, title: &str, fit: &Fit) -> Result {
    let history = &fit.solution.history[..];
    let runs = [(fit.solution.strategy.clone(), history)];
    if history.iter().any(|point| point.gap.is_some()) {
        let y = Axis { name: "proved bound on (F − F*)/F", log: true };
        report::plot_runs(out, title, &runs, y, |point| Some(point.gap?.max(f64::EPSILON)))
    } else {
        let y = Axis { name: "objective", log: false };
        report::plot_runs(out, title, &runs, y, |point| point.objective)
    }
}
