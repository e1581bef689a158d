//! What a run leaves behind: its progress, warnings, summary, trace and plot.

use std::io::Write;
use std::path::Path;

use reshuffle::{Fit, Isa, Model, Note, Progress, Status};
use serde_json::{Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::output;
use crate::plot::{self, Axis, Line, Panel};
use crate::table::{Csv, exact, rounded};

pub(crate) const TRACE_COLUMNS: [&str; 6] =
    ["epoch", "passes", "gradients", "seconds", "objective", "gap"];

/// Moves the bar by whichever is nearer: the digits of the tolerance, or the limit on passes.
pub(crate) fn observer(
    console: &Console,
    tolerance: f64,
    max_passes: Option<f64>,
) -> impl FnMut(&Progress) + Send {
    let mut gap = None;
    move |progress| {
        gap = progress.gap.or(gap);
        let proved = gap.map_or(0.0, |gap: f64| gap.ln() / tolerance.ln());
        let spent = max_passes.map_or(0.0, |limit| progress.passes / limit);
        let gap = gap.map_or(String::new(), |gap| format!(", gap {gap:.1e}"));
        console.progress(
            "fitting",
            proved.max(spent),
            format_args!("{:.1} passes{gap}", progress.passes),
        );
    }
}

/// Says why a fit should not be taken at face value, if it should not.
pub(crate) fn warn_about(console: &Console, fit: &Fit) {
    let solution = &fit.solution;
    for note in &solution.notes {
        match *note {
            Note::Collinear { column } if column < fit.model.schema().len() => {
                console.warn(format_args!(
                    "feature {:?} is collinear with others, so the weights are not unique; add --l2",
                    fit.model.feature_name(column)
                ));
            }
            _ => console.warn(note),
        }
    }
    let proved = match solution.gap.filter(|&gap| gap < 1.0) {
        Some(gap) => format!("only (F - F*)/F <= {gap:.1e} is proved"),
        None => "nothing is proved about the objective".to_owned(),
    };
    let passes = rounded((solution.passes * 100.0).round() / 100.0);
    match solution.status {
        Status::Converged => {}
        Status::MaxPasses if solution.strategy == "sgd" => console.warn(format_args!(
            "did not converge in {passes} passes (max-passes): {proved}; raise --max-passes to go on, \
             but sgd proves little: auto avoids it unless a loss with a kink has groups, under 30 passes or too little memory"
        )),
        Status::MaxPasses => console.warn(format_args!(
            "did not converge in {passes} passes (max-passes): {proved}; raise --max-passes to go on"
        )),
        status => console.warn(format_args!("did not converge ({status} after {passes} passes): {proved}")),
    }
}

pub(crate) fn save(console: &Console, model: &Model, path: Option<&Path>) -> Result {
    let Some(path) = path else {
        console.say("the model is not saved; give -o MODEL.json to keep it");
        return Ok(());
    };
    output::write(console, path, |out| Ok(model.to_json(out)?))
}

/// The keys that `train` and `cv` share.
pub(crate) fn summary(fit: &Fit, solver: &str, load_seconds: f64, solve_seconds: f64) -> Value {
    let Fit { model, solution, penalty, .. } = fit;
    let mut summary = json!({
        "status": solution.status.to_string(),
        "objective": solution.objective,
        "gap": solution.gap,
        "coef_error": solution.coef_error,
        "loss": model.family().to_string(),
        "classes": model.classes(),
        "l2": penalty.l2(),
        "l1": penalty.l1(),
        "rows": model.training().map(|training| training.rows),
        "features": model.schema().len(),
        "nonzero_weights": model.coefficients().weights().iter().filter(|&&w| w != 0.0).count(),
        "solver": solver,
        "strategy": solution.strategy,
        "isa": Isa::current().to_string(),
        "passes": solution.passes,
        "epochs": solution.epochs,
        "load_seconds": load_seconds,
        "solve_seconds": solve_seconds,
    });
    if let Some((name, value)) = model.family().parameter() {
        summary[name] = value.into();
    }
    summary
}

/// The cells under [`TRACE_COLUMNS`]; what was not measured is empty.
pub(crate) fn trace_row(point: &Progress) -> [String; 6] {
    let measured = |value: Option<f64>| value.map_or(String::new(), exact);
    [
        point.epoch.to_string(),
        exact(point.passes),
        exact(point.gradients),
        exact(point.seconds),
        measured(point.objective),
        measured(point.gap),
    ]
}

pub(crate) fn write_trace(out: &mut dyn Write, history: &[Progress]) -> Result {
    let mut csv = Csv::new(out);
    csv.row(TRACE_COLUMNS)?;
    history.iter().try_for_each(|point| csv.row(trace_row(point)))?;
    Ok(csv.finish()?)
}

/// Plots `measure` of each named run, against passes and against seconds.
pub(crate) fn plot_runs(
    out: &mut dyn Write,
    title: &str,
    runs: &[(String, &[Progress])],
    y: Axis<'_>,
    measure: impl Fn(&Progress) -> Option<f64>,
) -> Result {
    let panel = |name, cost: fn(&Progress) -> f64| {
        let line = |(_, history): &(String, &[Progress])| Line {
            points: history
                .iter()
                .filter_map(|point| Some((cost(point), measure(point)?)))
                .collect(),
            ..Line::default()
        };
        Panel {
            x: Axis { name, log: false },
            y,
            lines: runs.iter().map(line).collect(),
            mark: None,
        }
    };
    let panels = [panel("passes over the data", |p| p.passes), panel("seconds", |p| p.seconds)];
    let names: Vec<_> = runs.iter().map(|(name, _)| name.clone()).collect();
    Ok(plot::draw(out, title, &names, &panels)?)
}
