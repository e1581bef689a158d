//! Newton steps with the exact Hessian, after a run has converged.
//!
//! A gap of 1e-6 leaves about three digits in the weights, and each step then doubles them. They are taken
//! where they cost little beside the fit. Without a penalty they always are, until the step is far below a
//! standard error, as the objective hardly feels a small group of rows.

use crate::base::costs;
use crate::base::vector::{Vector, combine, dot};
use crate::certificate::certify::certify;
use crate::certificate::measurement::Measurement;
use crate::certificate::newton_step::exact_decrement;
use crate::curvature::exact::ExactHessian;
use crate::curvature::recorded::Curvatures;
use crate::curvature::sample::Sample;
use crate::design::sweep::Subset;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record};
use crate::stepping::line_search::Search;

/// The share of the fit's cycles that the steps may add, and the passes that they take.
const SHARE: f64 = 0.25;
const PASSES: f64 = 4.0;
/// A Hessian is used again while each of its steps leaves less than this share of the decrement.
const STILL_GOOD: f64 = 1e-3;
/// Where a mean is far too large, each step lowers its logarithm by only 1.
const MOST_STEPS: usize = 60;
/// Keeps the Hessian from being singular where rows have no curvature.
const DAMPING: f64 = 1e-9;

fn is_due(linear: &Linear<'_>, point: &[f64]) -> bool {
    let (size, regulariser, resources) = (linear.size, &linear.regulariser, linear.resources);
    let has_room = 2.5 * size.table_bytes() + 8.0 * size.point_bytes() <= resources.budget.room();
    if linear.properties.is_kinked()
        || regulariser.outline.grouped
        || !has_room
        || !resources.meter.affords(2 * PASSES as usize * linear.active)
    {
        return false;
    }
    let spent = resources.meter.rows() as f64 * size.row_cycles();
    let allowed = (SHARE * spent).max(costs::FINISHING) - PASSES * size.pass_cycles();
    if regulariser.is_none() || allowed < 0.0 {
        return regulariser.is_none();
    }
    let mut variables = 0;
    regulariser.terms.for_each(|at, term| variables += usize::from(!term.is_held(point[at])));
    let (columns, outputs) = (variables.min(size.features) as f64, size.outputs as f64);
    let entries = linear.statistics().row.non_zeros.min(columns);
    let hessian =
        costs::sparse_gram(size.rows as f64 * outputs * (outputs + 1.0) / 2.0, entries, columns);
    hessian + costs::factor(columns * outputs) <= allowed
}

/// A better point than the one `measured`, and its measurement; none if the steps are not due or do not help.
pub(super) fn finish(
    linear: &Linear<'_>,
    point: Vector,
    measured: Measurement,
    tolerance: f64,
) -> Option<(Vector, Measurement)> {
    let (regulariser, meter) = (&linear.regulariser, &linear.resources.meter);
    if measured.error == 0.0 || !is_due(linear, &point) {
        return None;
    }
    let mut values = Vector::zeros(linear.row_count * linear.stride);
    let evaluate = |point: Vector, values: &mut [f64]| {
        let totals = linear.pass(
            &point,
            Subset::All,
            Duals::Slopes,
            Record::Curvatures { into: values, damping: DAMPING },
        );
        Evaluation::new(regulariser, point, totals)
    };
    let (mut here, mut model) = (evaluate(point, &mut values), None);
    let (mut last, mut step) = (f64::INFINITY, linear.zeros());
    for _ in 0..MOST_STEPS {
        let mut pull = here.gradient.clone();
        regulariser.add_slopes(&here.point, &mut pull);
        let solve = |(sample, hessian): &(Sample, ExactHessian)| {
            let step = hessian.solve(linear, sample, &pull);
            (dot(&step, &pull), step)
        };
        let mut found = model.as_ref().map(solve).filter(|found| {
            found.0 <= STILL_GOOD * last || found.0 <= exact_decrement(linear, here.objective)
        });
        if found.is_none() && meter.affords(4 * linear.active) {
            let curvatures = Curvatures {
                values: &values,
                subset: Subset::All,
                weight: linear.total_weight,
                coupled: linear.properties.coupled,
            };
            let (sample, mut free) = (Sample::whole(linear, curvatures), vec![false; pull.len()]);
            regulariser.terms.for_each(|at, term| free[at] = !term.is_held(here.point[at]));
            let hessian = ExactHessian::new(linear, curvatures, &sample, free);
            found = Some(solve(model.insert((sample, hessian))));
        }
        let Some((decrement, newton)) = found else { break };
        step = newton;
        let is_rounding = decrement <= f64::EPSILON * here.objective && decrement > 0.7 * last;
        if decrement <= exact_decrement(linear, here.objective) || is_rounding || decrement.is_nan()
        {
            break;
        }
        let mut search = Search::new(combine(&linear.zeros(), -1.0, &step), true);
        let trials = std::iter::from_fn(|| {
            let there = evaluate(
                search.trial(regulariser, &here).filter(|_| meter.affords(2 * linear.active))?,
                &mut values,
            );
            Some(search.accepts(regulariser, &here, &there).then_some(there))
        });
        let Some(there) = trials.take(8).flatten().next() else { break };
        (here, last) = (there, decrement);
    }
    // The earlier gap holds for any point with a lower objective.
    let inherited = Measurement { objective: here.objective, ..measured };
    let mut finished = if regulariser.is_none() {
        inherited
    } else {
        inherited.better(certify(linear, &here.point, &here.totals, Duals::Slopes, tolerance))
    };
    let weights = &step[..linear.weight_count()];
    finished.step = (regulariser.convexity() == 0.0).then(|| dot(weights, weights).sqrt());
    (here.objective <= measured.objective * (1.0 + 1e-14)).then_some((here.point, finished))
}
