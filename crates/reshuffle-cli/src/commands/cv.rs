//! `reshuffle cv`

use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reshuffle::{CrossValidation, Curve, CurvePoint, Metric};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::options::{Input, MethodOptions, ModelOptions, Prepared, StopOptions, values, with};
use crate::plot::{self, Axis, Line, Panel};
use crate::table::{Table, rounded};
use crate::{output, paths, report};

const EXAMPLES: &str = "\
Examples:
  reshuffle cv samples/churn.csv --label churned --standardize -o model.json
  reshuffle cv samples/sparse.svm --l1-ratio 1 --metric auc --plot cv.svg";

/// Choose the penalty by cross-validation, and refit with it
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(crate) struct Cv {
    /// Where to write the refitted model
    #[arg(short, long, value_name = "MODEL.json")]
    output: Option<PathBuf>,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
    /// Plot the score against the penalty
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The number of folds
    #[arg(long, value_name = "K", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..))]
    folds: u32,
    /// The number of penalties to try
    #[arg(long, value_name = "N", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=10_000))]
    penalties: u32,
    /// The share of each penalty that is l1: 0 is ridge, 1 is lasso
    #[arg(long, value_name = "X", default_value_t = 0.0, value_parser = values::share)]
    l1_ratio: f64,
    /// The weakest penalty to try [default: derived from the data]
    #[arg(long, value_name = "X", value_parser = values::positive)]
    smallest: Option<f64>,
    /// What to score held-out rows by [default: the nearest to the loss]
    #[arg(long, value_parser = PossibleValuesParser::new(Metric::names())
        .try_map(|name| name.parse::<Metric>()))]
    metric: Option<Metric>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    stop: StopOptions,
    #[command(flatten)]
    input: Input,
}

impl Cv {
    pub(crate) fn run(self, console: &Console) -> Result {
        let outputs = [&self.output, &self.plot].into_iter().flatten();
        let prints_report = paths::check_with_report(outputs, self.input.paths(), self.json)?;

        let prepared = self.model.prepare(&self.input, console)?;
        let examples = prepared.examples()?;
        let solver = self.method.apply(self.stop.solver(&self.input, &prepared, console));
        let trainer = prepared.trainer.clone().solver(solver);
        let (done, fits) = (AtomicUsize::new(0), f64::from(self.folds) * f64::from(self.penalties));
        let curve = self.plan(&prepared).run(&trainer, &examples, &|| {
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            console.progress("folds", done as f64 / fits, format_args!("{done} of {fits} fits"));
        });
        let curve = curve.map_err(|error| prepared.blame(error))?;
        let best = curve.points[curve.best];
        let mut observer = report::observer(console, self.stop.tol, self.stop.max_passes);
        let fit = trainer.penalty(best.penalty).fit_observed(&examples, &mut observer);
        let solve_seconds = prepared.loaded.elapsed().as_secs_f64();
        let fit = fit.map_err(|error| prepared.blame(error))?;

        warn_about(console, &curve);
        report::warn_about(console, &fit);
        report::save(console, &fit.model, self.output.as_deref())?;
        if let Some(path) = &self.plot {
            output::write(console, path, |out| self.draw(out, &prepared.name, &curve))?;
        }
        let solver = self.method.solver.method.name();
        let mut summary = report::summary(&fit, solver, prepared.load_seconds, solve_seconds);
        summary["folds"] = self.folds.into();
        summary["metric"] = curve.metric.to_string().into();
        summary["score"] = best.score.into();
        let mut path: Vec<Value> = curve.points.iter().map(record).collect();
        if self.json {
            summary["path"] = path.into();
            output::print(console, summary)?;
        } else if prints_report {
            for (index, record) in path.iter_mut().enumerate() {
                record[""] = if index == curve.best { "<- best" } else { "" }.into();
            }
            let (path, summary) = (Table::of_records(&path), Table::of_fields(&summary));
            output::print(console, format_args!("{path}\n\n{summary}"))?;
        }
        Ok(())
    }

    fn plan(&self, prepared: &Prepared) -> CrossValidation {
        let plan = CrossValidation::new()
            .folds(self.folds as usize)
            .penalties(self.penalties as usize)
            .l1_ratio(self.l1_ratio)
            .seed(self.stop.seed)
            .threads(self.input.threads())
            .memory(prepared.memory);
        let plan = with(plan, self.smallest, CrossValidation::smallest);
        with(plan, self.metric, CrossValidation::metric)
    }

    fn draw(&self, out: &mut dyn Write, title: &str, curve: &Curve) -> Result {
        let penalty = match self.l1_ratio {
            0.0 => "l2",
            1.0 => "l1",
            _ => "l1 + l2",
        };
        let best = curve.points[curve.best].strength;
        let panel = |name, value: fn(&CurvePoint) -> f64, errors| {
            let points = curve.points.iter().map(|point| (point.strength, value(point))).collect();
            let (x, y) = (Axis { name: penalty, log: true }, Axis { name, log: false });
            Panel { x, y, lines: vec![Line { points, errors }], mark: Some(best) }
        };
        let score = format!("held-out {}", curve.metric);
        let errors = curve.points.iter().map(|point| point.standard_error).collect();
        let mut panels = vec![panel(&score, |point| point.score, errors)];
        if self.l1_ratio > 0.0 {
            panels.push(panel("nonzero weights", |point| point.nonzero_weights, Vec::new()));
        }
        let legend = format!(
            "mean of {} folds ± standard error; best at {penalty} = {}",
            self.folds,
            rounded(best)
        );
        Ok(plot::draw(out, title, &[legend], &panels)?)
    }
}

fn record(point: &CurvePoint) -> Value {
    json!({
        "l2": point.penalty.l2(),
        "l1": point.penalty.l1(),
        "score": point.score,
        "standard_error": point.standard_error,
        "nonzero_weights": point.nonzero_weights,
        "converged": point.converged,
    })
}

fn warn_about(console: &Console, curve: &Curve) {
    let unproved = curve.points.iter().filter(|point| !point.converged).count();
    if unproved > 0 {
        console.warn(format_args!("at {unproved} of the penalties, some folds did not converge"));
    }
    if curve.best + 1 == curve.points.len() {
        console.warn("the weakest penalty scored best; try a lower --smallest");
    }
}
