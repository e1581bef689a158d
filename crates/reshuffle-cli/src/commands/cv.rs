//! `reshuffle cv`

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reshuffle::{CrossValidation, Curve, CurvePoint, Metric, Rule};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::options::{Input, MethodOptions, ModelOptions, Prepared, StopOptions, values, with};
use crate::table::Table;
use crate::{curve_plot, output, paths, report};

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
    /// Plot the score and the coefficients against the penalty
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The number of folds
    #[arg(long, value_name = "K", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..))]
    folds: u32,
    /// Keep rows with the same value in this column in one fold; it is then not a feature
    #[arg(long, value_name = "COLUMN")]
    fold_by: Option<String>,
    /// Hold out consecutive runs of rows, in place of a random and even mix
    #[arg(long)]
    no_shuffle: bool,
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
    /// Which penalty to refit with: the best, or the strongest within a standard error of it
    #[arg(long, value_name = "best|1se", default_value = "best")]
    rule: Rule,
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
        let inputs = self.input.paths().chain(self.model.path());
        let prints_report = paths::check_with_report(outputs, inputs, self.json)?;

        let mut groups = None;
        let prepared = self.model.prepare_from(&self.input, console, || match &self.fold_by {
            None => self.input.load(console),
            Some(column) => {
                let (data, labels) = self.input.load_grouped(console, column)?;
                groups = Some(labels);
                Ok(data)
            }
        })?;
        let plan = with(self.plan(&prepared), groups, CrossValidation::fold_by);
        let examples = prepared.examples()?;
        let solver = self.method.apply(self.stop.solver(&self.input, &prepared, console));
        let trainer = prepared.complete(prepared.trainer.clone().solver(solver), console)?;
        let (done, fits) = (AtomicUsize::new(0), f64::from(self.folds) * f64::from(self.penalties));
        let curve = plan.run(&trainer, &examples, &|| {
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            console.progress("folds", done as f64 / fits, format_args!("{done} of {fits} fits"));
        });
        let curve = curve.map_err(|error| prepared.blame(error))?;
        let chosen = curve.points[curve.chosen];
        let mut observer = report::observer(console, self.stop.tol, self.stop.max_passes);
        let fit = trainer.clone().penalty(chosen.penalty).fit_observed(&examples, &mut observer);
        let solve_seconds = prepared.loaded.elapsed().as_secs_f64();
        let fit = fit.map_err(|error| prepared.blame(error))?;

        warn_about(console, &curve);
        report::warn_about(console, &fit);
        prepared.check_delta(&trainer, &fit, console)?;
        report::save(console, &fit.model, self.output.as_deref())?;
        if let Some(path) = &self.plot {
            let penalties: Vec<_> = curve.points.iter().map(|point| point.penalty).collect();
            let fits =
                trainer.path(&examples, &penalties).map_err(|error| prepared.blame(error))?;
            output::write(console, path, |out| {
                curve_plot::draw(out, &prepared.name, self.folds, &curve, &fits)
            })?;
        }
        let solver = self.method.solver.method.name();
        let mut summary = report::summary(&fit, solver, prepared.load_seconds, solve_seconds);
        summary["folds"] = self.folds.into();
        summary["metric"] = curve.metric.to_string().into();
        summary["rule"] = self.rule.to_string().into();
        summary["score"] = chosen.score.into();
        let mut path: Vec<Value> = curve.points.iter().map(record).collect();
        if self.json {
            summary["path"] = path.into();
            output::print(console, summary)?;
        } else if prints_report {
            for (index, record) in path.iter_mut().enumerate() {
                record[""] = match index {
                    _ if index == curve.best => "<- best",
                    _ if index == curve.chosen => "<- chosen",
                    _ => "",
                }
                .into();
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
            .rule(self.rule)
            .shuffle(!self.no_shuffle)
            .seed(self.stop.seed)
            .threads(self.input.threads())
            .memory(prepared.memory);
        let plan = with(plan, self.smallest, CrossValidation::smallest);
        with(plan, self.metric, CrossValidation::metric)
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
