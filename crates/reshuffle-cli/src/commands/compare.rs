//! `reshuffle compare`

use std::io::Write;
use std::path::PathBuf;
use std::str::FromStr;

use clap::Args;
use reshuffle::{Classes, Error, Family, Order, Solution, Solver, SolverError};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::options::{
    Input, ModelOptions, NamedMethod, PenaltyOptions, Prepared, StopOptions, with,
};
use crate::plot::Axis;
use crate::table::{Csv, Table, exact};
use crate::{output, paths, report};

/// Long enough to tell methods apart, and short enough for those that never converge.
const DEFAULT_PASSES: f64 = 100.0;
/// The tolerance of the run that finds F*, and so the least error that can be told from 0.
const REFERENCE_TOLERANCE: f64 = 1e-13;

const EXAMPLES: &str = "\
Each run stops after 100 passes unless --max-passes says otherwise.

Examples:
  reshuffle compare samples/sparse.svm --plot race.svg
  reshuffle compare samples/sparse.svm --solver saga,svrg --order reshuffle,replacement";

/// Race methods and orders on your data
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(crate) struct Compare {
    /// The methods to race, as for train, separated by commas
    #[arg(long, alias = "solvers", value_name = "METHODS")]
    #[arg(default_value = "auto,sdca,saga,svrg,avrg,sgd")]
    solver: Vec<Methods>,
    /// The orders to run each method in: reshuffle, shuffle-once, cyclic, replacement
    #[arg(long, alias = "orders", value_name = "ORDERS", value_delimiter = ',')]
    order: Vec<Order>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Record every epoch of every run
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    /// Plot the error against passes and seconds
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    penalty: PenaltyOptions,
    #[command(flatten)]
    stop: StopOptions,
    #[command(flatten)]
    input: Input,
}

/// A list in which `key=value` after a comma continues the options of the method before it.
#[derive(Clone)]
struct Methods(Vec<NamedMethod>);

impl FromStr for Methods {
    type Err = <NamedMethod as FromStr>::Err;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let mut texts: Vec<String> = Vec::new();
        for piece in list.split(',') {
            match texts.last_mut() {
                Some(last) if piece.contains('=') && !piece.contains(':') => {
                    *last = format!("{last},{piece}");
                }
                _ => texts.push(piece.to_owned()),
            }
        }
        texts.iter().map(|text| text.parse()).collect::<Result<_, _>>().map(Self)
    }
}

struct Run {
    solver: String,
    order: Option<Order>,
    /// The solution, or the status of a run that has none.
    outcome: Result<Solution, &'static str>,
}

impl Run {
    fn name(&self) -> String {
        self.order.map_or_else(|| self.solver.clone(), |order| format!("{}, {order}", self.solver))
    }
}

impl Compare {
    pub(crate) fn run(self, console: &Console) -> Result {
        let outputs = [&self.trace, &self.plot].into_iter().flatten();
        let inputs = self.input.paths().chain(self.model.path());
        let prints_report = paths::check_with_report(outputs, inputs, self.json)?;
        let mut prepared = self.model.prepare(&self.input, console)?;
        prepared.trainer =
            prepared.complete(self.penalty.apply(prepared.trainer.clone())?, console)?;
        let hinges = prepared.family.classifies() && prepared.family != Family::Logistic;
        if hinges && Classes::of(&prepared.examples()?)?.len() > 2 {
            return Err(Failure::Usage(format!(
                "the {} loss fits each of three or more classes apart, so there is no one race; \
                 use --loss logistic",
                prepared.family
            )));
        }

        let reference = Solver::new()
            .tolerance(REFERENCE_TOLERANCE)
            .threads(self.input.threads())
            .memory(prepared.memory)
            .cancel(console.cancel_flag());
        let reference = self.fit(&prepared, reference, REFERENCE_TOLERANCE, console)?;
        let reference = reference.map_err(|error| prepared.blame(error))?;
        reference.notes.iter().for_each(|note| console.warn(note));
        let runs = self.race(&prepared, console)?;

        let solutions = runs.iter().filter_map(|run| run.outcome.as_ref().ok()).chain([&reference]);
        let optimum = solutions.filter_map(|run| run.objective).fold(f64::INFINITY, f64::min);
        let error = |objective: Option<f64>| {
            objective.map(|value| if value > optimum { (value - optimum) / value } else { 0.0 })
        };
        if let Some(path) = &self.trace {
            output::write(console, path, |out| write_trace(out, &runs, error))?;
        }
        if let Some(path) = &self.plot {
            let finished = runs.iter().filter_map(|run| Some((run, run.outcome.as_ref().ok()?)));
            let lines: Vec<_> = finished.map(|(run, end)| (run.name(), &end.history[..])).collect();
            let y = Axis { name: "(F − F*)/F", log: true };
            output::write(console, path, |out| {
                report::plot_runs(out, &prepared.name, &lines, y, |point| {
                    Some(error(point.objective)?.max(REFERENCE_TOLERANCE))
                })
            })?;
        }
        let records: Vec<_> = runs.iter().map(|run| record(run, error)).collect();
        let mut summary = json!({ "optimum": optimum, "optimum_gap": reference.gap });
        if self.json {
            summary["runs"] = records.into();
            output::print(console, summary)?;
        } else if prints_report {
            let (runs, summary) = (Table::of_records(&records), Table::of_fields(&summary));
            output::print(console, format_args!("{runs}\n\n{summary}"))?;
        }
        Ok(())
    }

    /// The inner error is that of this one run, which the race may survive.
    fn fit(
        &self,
        prepared: &Prepared,
        solver: Solver,
        tolerance: f64,
        console: &Console,
    ) -> Result<Result<Solution, Error>> {
        let trainer = prepared.trainer.clone().solver(solver);
        let mut observer = report::observer(console, tolerance, None);
        Ok(trainer.fit_observed(&prepared.examples()?, &mut observer).map(|fit| fit.solution))
    }

    fn race(&self, prepared: &Prepared, console: &Console) -> Result<Vec<Run>> {
        let mut orders: Vec<Option<Order>> = self.order.iter().copied().map(Some).collect();
        orders.resize(orders.len().max(1), None);
        let solver = self.stop.solver(&self.input, prepared, console).trace(true);
        let solver = solver.max_passes(self.stop.max_passes.unwrap_or(DEFAULT_PASSES));
        let mut runs = Vec::new();
        for NamedMethod { text, method } in self.solver.iter().flat_map(|list| &list.0) {
            for &order in &orders {
                let solver = with(solver.clone().method(method.clone()), order, Solver::order);
                let outcome = match self.fit(prepared, solver, self.stop.tol, console)? {
                    Ok(solution) => Ok(solution),
                    Err(error) => {
                        let status = match error {
                            Error::Solver(SolverError::Unsupported(_)) => "refused",
                            Error::Solver(SolverError::Diverged { .. }) => "diverged",
                            other => return Err(prepared.blame(other)),
                        };
                        console.warn(format_args!("{text} ({status}): {error}"));
                        Err(status)
                    }
                };
                runs.push(Run { solver: text.clone(), order, outcome });
            }
        }
        Ok(runs)
    }
}

fn record(run: &Run, error: impl Fn(Option<f64>) -> Option<f64>) -> Value {
    let solution = run.outcome.as_ref().ok();
    let last = solution.and_then(|solution| solution.history.last());
    json!({
        "solver": run.solver,
        "order": run.order.unwrap_or(Order::Reshuffle).to_string(),
        "status": run.outcome.as_ref().map_or_else(|&why| why.into(), |end| end.status.to_string()),
        "epochs": solution.map(|solution| solution.epochs),
        "passes": solution.map(|solution| solution.passes),
        "seconds": last.map(|point| point.seconds),
        "error": error(solution.and_then(|end| end.objective).or(last.and_then(|p| p.objective))),
        "gap": solution.and_then(|end| end.gap).or(last.and_then(|point| point.gap)),
    })
}

fn write_trace(
    out: &mut dyn Write,
    runs: &[Run],
    error: impl Fn(Option<f64>) -> Option<f64>,
) -> Result {
    let mut csv = Csv::new(out);
    csv.row(["solver", "order"].iter().chain(&report::TRACE_COLUMNS).chain(&["error"]))?;
    for run in runs {
        let names = [run.solver.clone(), run.order.unwrap_or(Order::Reshuffle).to_string()];
        for point in run.outcome.iter().flat_map(|solution| &solution.history) {
            let error = error(point.objective).map_or(String::new(), exact);
            csv.row(names.iter().chain(&report::trace_row(point)).chain([&error]))?;
        }
    }
    Ok(csv.finish()?)
}
