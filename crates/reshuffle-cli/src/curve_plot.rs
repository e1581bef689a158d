//! The picture of a cross-validation: scores and weights against the penalty.

use std::io::Write;

use reshuffle::{Curve, CurvePoint, Fit};

use crate::failure::Result;
use crate::plot::{self, Axis, Line, Panel};
use crate::table::rounded;

/// More lines than this cannot be told apart.
const SHOWN_WEIGHTS: usize = 20;
/// The longest name in the legend.
const NAME_LETTERS: usize = 28;

/// `fits` holds the fit to all rows at each point of the curve.
pub(crate) fn draw(
    out: &mut dyn Write,
    data: &str,
    folds: u32,
    curve: &Curve,
    fits: &[Fit],
) -> Result {
    let CurvePoint { penalty, strength: chosen, .. } = curve.points[curve.chosen];
    let strength = match (penalty.l1() > 0.0, penalty.l2() > 0.0) {
        (false, _) => "l2",
        (true, false) => "l1",
        (true, true) => "l1 + l2",
    };
    let x = Axis { name: strength, log: true };
    let panel = |name, lines| Panel { x, y: Axis { name, log: false }, lines, mark: Some(chosen) };
    let along = |value: &dyn Fn(usize, &CurvePoint) -> f64| Line {
        points: curve.points.iter().enumerate().map(|(k, p)| (p.strength, value(k, p))).collect(),
        errors: Vec::new(),
    };

    let score = format!("held-out {} ± standard error", curve.metric);
    let errors = curve.points.iter().map(|point| point.standard_error).collect();
    let mut panels = vec![panel(&score, vec![Line { errors, ..along(&|_, point| point.score) }])];
    if penalty.l1() > 0.0 {
        panels.push(panel("nonzero weights", vec![along(&|_, point| point.nonzero_weights)]));
    }
    // The first line of each panel is the folds' mean, which this one does not have.
    let (mut names, mut lines) = (vec![format!("mean of {folds} folds")], vec![Line::default()]);
    let (shown, is_all) = largest_weights(fits);
    for place in shown {
        names.push(weight_name(&fits[0], place));
        lines.push(along(&|k, _| fits[k].model.coefficients().weights()[place]));
    }
    panels.push(panel(if is_all { "coefficients" } else { "largest coefficients" }, lines));

    let verdict = if curve.chosen == curve.best { "best" } else { "chosen" };
    let title = format!("{data}: {verdict} at {strength} = {}", rounded(chosen));
    Ok(plot::draw(out, &title, &names, &panels)?)
}

/// The places of the weights that grow largest along the path, and whether no other leaves 0.
fn largest_weights(fits: &[Fit]) -> (Vec<usize>, bool) {
    let weights = |fit: &Fit, place: usize| fit.model.coefficients().weights()[place].abs();
    let size = |place| (fits.iter().fold(0.0, |most, fit| weights(fit, place).max(most)), place);
    let count = fits.first().map_or(0, |fit| fit.model.coefficients().weights().len());
    let mut sizes: Vec<_> = (0..count).map(size).filter(|&(size, _)| size > 0.0).collect();
    sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let shown = sizes.iter().take(SHOWN_WEIGHTS).map(|&(_, place)| place).collect();
    (shown, sizes.len() <= SHOWN_WEIGHTS)
}

fn weight_name(fit: &Fit, place: usize) -> String {
    let features = fit.model.schema().len();
    let mut name = fit.model.feature_name(place % features);
    if let Some(classes) = fit.model.classes().filter(|classes| classes.len() > 2) {
        name = format!("{name} ({})", classes.name(place / features));
    }
    if let Some((cut, _)) = name.char_indices().nth(NAME_LETTERS) {
        name.replace_range(cut.., "…");
    }
    name
}
