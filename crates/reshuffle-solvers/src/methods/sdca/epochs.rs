//! The epochs of a run, and when a proof is due.

use super::options::Sdca;
use super::walk::Walk;
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::design::sweep::Subset;
use crate::loss::properties::own_curvature;
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Outlook, Stepper};
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::problem::profile::Profile;
use crate::stepping::dual::iterate::DualIterate;
use crate::stepping::dual::narrow::Narrow;
use crate::stepping::dual::narrow_shape::{NARROW_GAP, NarrowShape};
use crate::stepping::dual::trail::DualTrail;
use crate::stepping::order::Order;

/// Rows that estimate the objective until the first proof has measured it.
const OBJECTIVE_ROWS: usize = 256;
/// Before any dual is known, the curvature is taken as this share of its bound.
const FIRST_CURVATURE: f64 = 0.4;
/// The least share of its gain that a first epoch is expected to leave to the next.
const FIRST_RATE: f64 = 0.2;

pub(crate) struct SdcaEpochs<'a> {
    linear: &'a Linear<'a>,
    options: Sdca,
    tolerance: f64,
    iterate: DualIterate<'a>,
    walk: Walk,
    seed: u64,
    /// The last gap that was proved on narrow rows.
    narrow_gap: f64,
    cold: bool,
    /// A warm start that needed no epoch.
    finished: Option<(Vector, Measurement)>,
    objective: Option<f64>,
    /// What each epoch added to the dual objective.
    gains: Vec<f64>,
    /// The gap that the gains suggest, and the last proved gap over that.
    expected: f64,
    looseness: f64,
    /// Epochs since the last proof.
    unproved: usize,
    /// The totals and the gap of a proof at the current point.
    proof: Option<(Totals, f64)>,
    trail: DualTrail,
}

impl<'a> SdcaEpochs<'a> {
    pub(crate) fn new(
        options: Sdca,
        linear: &'a Linear<'a>,
        order: Order,
        setup: &mut Setup<'a>,
    ) -> Self {
        let (tolerance, seed) = (setup.settings.tolerance, setup.settings.seed);
        let (mut iterate, mut warm) = (DualIterate::new(linear, &setup.start), None);
        if options.accelerate {
            iterate.centre_on(&setup.start);
        }
        let mut trail = setup.carry.duals.take().unwrap_or_default();
        if let Some((duals, gradient)) = trail.predict(linear) {
            iterate.set_duals(duals, &gradient);
        } else if setup.warm && setup.meter.affords(linear.active) {
            warm = Some(iterate.warm(&setup.start, tolerance));
        }
        let finished = warm.filter(|warm| warm.error <= tolerance);
        let wants_narrow =
            options.narrow && finished.is_none() && setup.meter.affords(4 * linear.active);
        let copy = || {
            let (shape, lanes) = (NarrowShape::new(&Profile::of(linear))?, options.lanes);
            Narrow::new(linear, shape, lanes.unwrap_or(1).into(), seed)
        };
        let walk = match wants_narrow.then(|| trail.take_narrow().or_else(copy)).flatten() {
            Some(narrow) => Walk::Narrow(Box::new(narrow)),
            None => Walk::original(options, linear, order, seed),
        };
        Self {
            linear,
            options,
            tolerance,
            iterate,
            walk,
            seed,
            finished: finished.map(|warm| (setup.start.clone(), warm)),
            narrow_gap: f64::INFINITY,
            objective: warm.map(|warm| warm.objective),
            gains: Vec::new(),
            expected: f64::INFINITY,
            looseness: 1.0,
            unproved: 0,
            proof: None,
            cold: !setup.warm,
            trail,
        }
    }

    /// The factor by which the last epochs cut the error, each.
    fn rate(&self) -> f64 {
        let span = (self.gains.len() / 3).max(1);
        match self.gains.len().checked_sub(span + 1) {
            Some(first) => {
                (self.gains[first + span] / self.gains[first]).powf(1.0 / span as f64).min(0.999)
            }
            None => self.trail.rate.max(FIRST_RATE),
        }
    }

    /// A gap that was looser than expected is often so by chance, and only half of that is believed
    /// while epochs are few.
    fn expected_gap(&self) -> f64 {
        self.expected * if self.gains.len() < 8 { self.looseness.sqrt() } else { self.looseness }
    }

    /// Each row's largest curvature in one output.
    fn curvatures(&self) -> Vec<f64> {
        let (linear, duals) = (self.linear, self.iterate.duals());
        if self.cold && self.gains.is_empty() {
            let scores = &self.iterate.point()[linear.weight_count()..];
            let first = |target| {
                FIRST_CURVATURE / linear.stride.min(2) as f64
                    * linear.row_loss.curvature_bound(scores, target)
            };
            return linear.targets.chunks_exact(linear.properties.targets).map(first).collect();
        }
        let mut curvatures = vec![0.0; duals.len()];
        linear.row_loss.curvatures(duals, linear.targets, &mut curvatures);
        if linear.stride > 1 {
            let largest = |row: &[f64]| {
                row.iter()
                    .fold(0.0, |most, &c| own_curvature(linear.properties.coupled, c).max(most))
            };
            curvatures = curvatures.chunks_exact(linear.stride).map(largest).collect();
        }
        curvatures
    }

    /// After a proof that fell short, takes the narrow rows' error out of the weights, and drops
    /// those rows if they can go no further.
    fn review_narrow_rows(&mut self) {
        // Without a tolerance the driver asks for no proof, but these rows need one to be left.
        if self.tolerance == 0.0
            && self.expected <= NARROW_GAP
            && matches!(self.walk, Walk::Narrow(_))
        {
            self.measure(self.linear, 0.0);
        }
        let (Some((totals, gap)), Walk::Narrow(_)) = (self.proof.take(), &self.walk) else {
            return;
        };
        self.iterate.imply(&totals.gradient);
        let near_floor = self.tolerance < NARROW_GAP && gap.min(self.expected) <= 30.0 * NARROW_GAP;
        let advanced = gap < 0.7 * std::mem::replace(&mut self.narrow_gap, gap);
        if near_floor || !advanced {
            self.walk = Walk::original(self.options, self.linear, Order::Reshuffle, self.seed);
        }
    }

    fn prepare(&mut self) {
        self.review_narrow_rows();
        let epoch = self.gains.len();
        if self.options.accelerate {
            // Curvatures settle early, and each new stiffness costs a part of a pass.
            let refit = epoch == 0
                || (self.cold && epoch == 2)
                || (epoch.is_multiple_of(5) && (epoch / 5).is_power_of_two() && epoch != 10);
            self.iterate.accelerate(refit.then(|| self.curvatures()).as_deref(), epoch);
            if let (true, Walk::Narrow(narrow)) = (refit, &mut self.walk) {
                narrow.forget_reaches();
            }
        }
        self.iterate.begin_epoch();
    }
}

impl Stepper for SdcaEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        if self.finished.is_some() || self.linear.resources.meter.left() == 0 {
            return Flow::Spent;
        }
        self.prepare();
        let gain = self.walk.epoch(self.options, self.linear, &mut self.iterate);
        let Self { linear, iterate, .. } = self;
        let meter = &linear.resources.meter;
        self.gains.push(gain);
        self.unproved += 1;
        if self.unproved == self.gains.len() && [1, 4].contains(&self.unproved) {
            let rows = linear.spread_rows(OBJECTIVE_ROWS.min(meter.left()));
            let loss = if rows.is_empty() {
                0.0
            } else {
                linear.evaluate(iterate.point(), Subset::Rows(&rows)).loss
            };
            self.objective = Some(loss + linear.regulariser.value(iterate.point()));
        }
        // The gains still to come, and as much again on the primal side.
        let rate = self.rate();
        self.expected = (2.0 * gain * rate / (1.0 - rate) + 0.8 * self.iterate.centre_gap())
            / self.objective.unwrap_or(0.0);
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.finished.as_ref().map_or(self.iterate.point(), |finished| &finished.0).clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let narrow = matches!(self.walk, Walk::Narrow(_));
        let target = if narrow { self.tolerance.max(NARROW_GAP) } else { self.tolerance };
        // An expectation that is not a number also asks for a proof, which finds the cause.
        let hopeless = self.expected_gap() > target;
        let rested = 20 * self.unproved >= self.gains.len();
        Some((!hopeless && rested) || self.unproved > 20 + self.gains.len() / 2)
    }

    fn outlook(&self) -> Outlook {
        let digits = (self.expected_gap() / self.tolerance.max(1e-15)).ln().max(0.0);
        Outlook::Epochs { done: self.gains.len(), ahead: digits / -self.rate().ln() }
    }

    fn measure(&mut self, _: &dyn Provable, target: f64) -> Option<Measurement> {
        if let Some((_, measurement)) = self.finished {
            return Some(measurement);
        }
        if !self.linear.resources.meter.affords(self.linear.active) {
            return None;
        }
        let (measurement, totals) = self.iterate.measure(target);
        self.expected *= self.objective.unwrap_or(0.0) / measurement.objective;
        (self.objective, self.unproved) = (Some(measurement.objective), 0);
        self.looseness = (measurement.error / self.expected).clamp(0.1, 1e6);
        self.proof = Some((totals, measurement.error));
        Some(measurement)
    }

    fn into_carry(self: Box<Self>) -> Carry {
        let (rate, mut trail) = (self.rate(), self.trail);
        let Some((totals, _)) = self.proof else { return Carry::default() };
        trail.push(self.linear, self.iterate.into_duals(), totals.gradient, rate);
        if let Walk::Narrow(narrow) = self.walk {
            trail.keep_narrow(*narrow);
        }
        Carry { duals: Some(trail), ..Carry::default() }
    }
}
