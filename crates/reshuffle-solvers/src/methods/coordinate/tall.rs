//! Least squares under l1, groups or bounds, on XᵀWX: no step reads a row, and nor do most proofs.

use std::sync::Arc;

use crate::base::budget::Claim;
use crate::base::vector::{Vector, combine, dot, is_finite};
use crate::certificate::certify::{Provable, polish_all};
use crate::certificate::gap::bound;
use crate::certificate::measurement::Measurement;
use crate::curvature::quadratic::DenseQuadratic;
use crate::design::moments::Moments;
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::stepping::anchored::Anchored;
use crate::stepping::stall::Stall;
use crate::stepping::subproblem::statement::Subproblem;

const PATIENCE: usize = 8;
/// Rounding may take this share of the tolerance before the rows are read again.
const ROUNDING_SHARE: f64 = 0.05;
/// ...and this share of the objective, which is reported.
const OBJECTIVE_ERROR: f64 = 1e-11;

pub(super) struct TallEpochs<'a> {
    linear: &'a Linear<'a>,
    tolerance: f64,
    point: Vector,
    moments: Option<Arc<Moments>>,
    anchored: Option<Anchored>,
    measured: Option<Measurement>,
    exact: bool,
    wants_pass: bool,
    stall: Stall,
    _memory: Claim<'a>,
}

impl<'a> TallEpochs<'a> {
    pub(super) fn new(linear: &'a Linear<'a>, setup: &mut Setup<'a>, memory: Claim<'a>) -> Self {
        let (moments, anchored) = (setup.carry.moments.take(), setup.carry.anchored.take());
        let (tolerance, point) = (setup.settings.tolerance, setup.start.clone());
        Self {
            linear,
            tolerance,
            point,
            moments,
            anchored,
            measured: None,
            exact: false,
            wants_pass: false,
            stall: Stall::new(),
            _memory: memory,
        }
    }

    /// The proof, with the rounding of the moments added to the gap. `gain` is what the last solve gained.
    fn judge(&mut self, anchored: &Anchored, gain: f64, step: f64) -> Measurement {
        let (regulariser, mut forecast) =
            (&self.linear.regulariser, anchored.forecast(self.linear, &mut self.point));
        let objective = forecast.totals.loss + regulariser.value(&self.point);
        let (mut doubt, mut relative) = (anchored.loss_error(&forecast), 0.0f64);
        self.wants_pass = doubt > OBJECTIVE_ERROR * objective;
        if regulariser.is_none() {
            // Only a solve that starts from the rows' own gradient shows that nothing is left.
            let error = if objective <= doubt || gain <= doubt { 0.0 } else { gain / objective };
            self.wants_pass = true;
            let error = if self.exact { error } else { Measurement::GRADIENT_CAUTION * error };
            return Measurement { step: Some(step), ..Measurement::unproved(objective, error) };
        }
        regulariser.terms.for_each(|at, term| {
            let (sum, error) = (&mut forecast.totals.gradient[at], forecast.errors[at]);
            match (term.threshold(), term.curvature()) {
                (0.0, 0.0) => *sum *= f64::from(sum.abs() > error),
                (0.0, curvature) => doubt += error * error / curvature,
                (threshold, _) => relative = relative.max(error / threshold),
            }
        });
        let rounding = relative + doubt / objective.max(f64::MIN_POSITIVE);
        let mut measured = bound(self.linear, &self.point, &forecast.totals);
        // Beside the anchor, the error is that of any pass over the rows, which no proof counts.
        if forecast.distance > (f64::EPSILON * objective).sqrt() * 1e4 {
            self.wants_pass |= rounding > ROUNDING_SHARE * self.tolerance;
            measured = Measurement::proved(
                objective,
                if self.wants_pass {
                    1.0 - f64::EPSILON
                } else {
                    (measured.error + rounding).min(1.0)
                },
            );
        }
        let estimate = (self.exact && regulariser.convexity() == 0.0)
            .then(|| measured.error * dot(&self.point[..self.linear.features], &self.point).sqrt());
        Measurement { step: estimate, ..measured }
    }
}

impl Stepper for TallEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        let (linear, meter) = (self.linear, &self.linear.resources.meter);
        let passes = if self.anchored.is_some() { usize::from(self.wants_pass) } else { 2 };
        if !meter.affords(passes * linear.active + 1) {
            return Flow::Spent;
        }
        // An epoch counts as a row at the least, so that the budget ends any run.
        meter.charge(
            if self.tolerance > 0.0 {
                1
            } else {
                meter.left().min(linear.active).saturating_sub(passes * linear.active).max(1)
            },
            0,
        );
        let mut anchored = self.anchored.take().unwrap_or_else(|| {
            Anchored::new(
                linear,
                self.moments.take().unwrap_or_else(|| Moments::of(linear).into()),
                &self.point,
            )
        });
        if self.wants_pass {
            anchored.move_to(linear, &self.point);
        }
        let Totals { loss, gradient, .. } = anchored.forecast(linear, &mut self.point).totals;
        let (regulariser, before) =
            (&linear.regulariser, loss + linear.regulariser.value(&self.point));
        if !(is_finite(&gradient) && before.is_finite()) {
            self.measured = Some(Measurement::unproved(f64::NAN, f64::NAN));
            return Flow::Stalled;
        }
        let (values, resources) = (self.point.clone(), linear.resources);
        let mut subproblem = Subproblem {
            regulariser,
            values,
            has_intercepts: false,
            resources,
            residual: (2.0 * before).sqrt(),
        };
        let mut model =
            DenseQuadratic::new(&anchored.moments.matrix, gradient[..linear.features].to_vec());
        self.exact = subproblem.minimise(&mut model, &mut anchored.factor);
        let step = combine(&subproblem.values, -1.0, &self.point);
        let gain = -0.5 * (dot(&step, &gradient) + dot(&step, &model.slopes));
        self.point = subproblem.values;
        let measured = self.judge(&anchored, gain, dot(&step, &step).sqrt());
        self.stall.note(measured.objective, measured.error);
        (self.measured, self.anchored) = (Some(measured), Some(anchored));
        Flow::unless_stalled(self.stall.ends(PATIENCE, self.tolerance))
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        Some(true)
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        let polish = |measured| {
            if self.stall.has_just_paused() {
                polish_all(self.linear, &self.point, measured, target)
            } else {
                measured
            }
        };
        self.measured.map(polish).or_else(|| {
            sum.resources().meter.affords(sum.len()).then(|| sum.measure(&self.point, target))
        })
    }

    fn is_exact(&self) -> bool {
        self.exact
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry { anchored: self.anchored, ..Carry::default() }
    }
}
