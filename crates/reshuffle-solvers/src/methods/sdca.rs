//! SDCA (Shalev-Shwartz and Zhang): maximises the dual objective along one row's dual at a time.
//!
//! ```text
//! θᵢ ← the θ with θ = ℓ′(xᵢ·w − qᵢ (θ − θᵢ))        qᵢ = ‖xᵢ‖² / (n l2)
//! w  = −(1/l2) mean θᵢ xᵢ
//! ```
//!
//! It has no step size. A visit takes away about `1/(1 + qᵢ cᵢ)` of a dual's error, where `qᵢ` is the
//! row's *reach* and `cᵢ` the loss's curvature there. So `visits=curvature` comes back to a row in
//! proportion to `1 + qᵢ cᵢ`, and `accelerate=true` shortens the reaches with a stiffer penalty.

use serde::Deserialize;

use super::{Algorithm, Carry, Flow, Outlook, Setup, Stepper};
use crate::Order;
use crate::certificate::Measurement;
use crate::curvature::own_curvature;
use crate::error::Result;
use crate::iterate::{self, DualIterate, DualTrail, Haste, Narrow, Shape};
use crate::linear::{Linear, Statistics, Subset, Totals};
use crate::loss::Ascent;
use crate::order::{Blocks, Sampler};
use crate::sum::Sum;
use crate::vector::Vector;

/// 16-bit rows move the objective by about 1e-9, so they are dropped once the gap is near this.
const NARROW_GAP: f64 = 1e-7;
/// On narrow rows, a move is left out if it gains less than this share of the mean: without
/// acceleration, and with it. Three times as much cost epochs.
const NEGLIGIBLE: (f64, f64) = (0.01, 0.1);
/// Rows that estimate the objective until the first proof has measured it.
const OBJECTIVE_ROWS: usize = 256;
/// With `blocks=true`, rows are mixed within windows of this many blocks, whose pages the processor
/// can keep track of. That took 30% off an epoch on small pages; without windows, sorted rows need more
/// epochs.
const WINDOW_BLOCKS: usize = 64;
const BLOCK_BYTES: f64 = 65536.0;
const MOST_BLOCK_ROWS: f64 = 32.0;
/// Before any dual is known, the curvature is taken as this share of its bound.
const FIRST_CURVATURE: f64 = 0.4;
/// The least share of its gain that a first epoch is expected to leave to the next.
const FIRST_RATE: f64 = 0.2;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sdca {
    visits: Visits,
    narrow: bool,
    lanes: Option<u8>,
    accelerate: bool,
    blocks: bool,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum Visits {
    #[default]
    Even,
    Curvature,
}

impl Sdca {
    fn original_walk(&self, linear: &Linear<'_>, order: Order, seed: u64) -> Walk {
        let (rows, window) = (
            (BLOCK_BYTES / linear.row_bytes()).clamp(1.0, MOST_BLOCK_ROWS) as usize,
            WINDOW_BLOCKS,
        );
        let mut locality = linear.locality();
        locality.blocks = locality.blocks.or(self.blocks.then_some(Blocks { rows, window }));
        let uneven = self.visits == Visits::Curvature;
        Walk::Original {
            sampler: Sampler::new(order, linear.rows(), seed, locality),
            visits: iterate::Visits::new(linear.rows(), seed),
            curvatures: vec![0.0; if uneven { linear.matrix.rows() } else { 0 }],
        }
    }
}

/// The rows that the epochs read.
enum Walk {
    /// With each row's curvature at its last visit, if the visits are uneven.
    Original {
        sampler: Sampler,
        visits: iterate::Visits,
        curvatures: Vec<f32>,
    },
    Narrow(Box<Narrow>),
}

impl Algorithm for Sdca {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let (linear, order, tolerance) =
            (setup.linear()?, setup.order(Order::Reshuffle), setup.solver.tolerance);
        let seed = setup.solver.seed;
        setup.require_no_step()?;
        if linear.penalty.l2 == 0.0 {
            return setup.refuse("needs an l2 penalty; add one, or use saga");
        }
        if order != Order::Reshuffle && (self.narrow || self.visits == Visits::Curvature) {
            return setup.refuse(&format!(
                "is not defined with these options for the order {order}; use reshuffle"
            ));
        }
        if self.accelerate && (!linear.penalty.is_smooth() || linear.traits.kinked) {
            return setup
                .refuse("accelerates only a smooth loss under l2 alone; leave the option out");
        }
        if self.narrow && !linear.penalty.is_smooth() {
            return setup.refuse("has narrow rows only under l2 alone; leave the option out");
        }
        if self.lanes.is_some() && !self.narrow {
            return setup.refuse("has lanes only on narrow rows; add narrow=true");
        }
        if self.lanes.is_some_and(|lanes| !lanes.is_power_of_two()) {
            return setup.refuse("takes a power of two as its lanes; use 1, 2, 4 or 8");
        }
        let (mut iterate, mut warm) = (DualIterate::new(linear, &setup.start), None);
        if self.accelerate {
            iterate.centre_on(&setup.start);
        }
        let mut trail = setup.carry::<DualTrail>().unwrap_or_default();
        if let Some((duals, gradient)) = trail.predict(linear) {
            iterate.set_duals(duals, &gradient);
        } else if setup.warm && setup.meter.affords(linear.active) {
            warm = Some(iterate.warm(&setup.start, tolerance));
        }
        let finished = warm.filter(|warm| warm.error <= tolerance);
        let wants_narrow =
            self.narrow && finished.is_none() && setup.meter.affords(4 * linear.active);
        let copy = || {
            let (shape, lanes) = (Shape::new(linear, Statistics::new(linear))?, self.lanes);
            Narrow::new(linear, shape, lanes.unwrap_or(1).into(), seed)
        };
        let walk = match wants_narrow.then(|| trail.take_narrow().or_else(copy)).flatten() {
            Some(narrow) => Walk::Narrow(Box::new(narrow)),
            None => self.original_walk(linear, order, seed),
        };
        Ok(Box::new(Run {
            linear,
            options: *self,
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
        }))
    }
}

struct Run<'a> {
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

impl Run<'_> {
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
            let first = |&target| {
                FIRST_CURVATURE / linear.stride.min(2) as f64
                    * linear.row_loss.curvature_bound(scores, target)
            };
            return linear.targets.iter().map(first).collect();
        }
        let mut curvatures = vec![0.0; duals.len()];
        linear.row_loss.curvatures(duals, linear.targets, &mut curvatures);
        if linear.traits.coupled {
            let largest =
                |row: &[f64]| row.iter().fold(0.0, |most, &c| own_curvature(linear, c).max(most));
            curvatures = curvatures.chunks_exact(linear.stride).map(largest).collect();
        }
        curvatures
    }

    /// After a proof that fell short, takes the narrow rows' error out of the weights, and drops
    /// those rows if they can go no further.
    fn review_narrow_rows(&mut self) {
        let (Some((totals, gap)), Walk::Narrow(_)) = (self.proof.take(), &self.walk) else {
            return;
        };
        self.iterate.imply(&totals.gradient);
        let near_floor = self.tolerance < NARROW_GAP && gap.min(self.expected) <= 30.0 * NARROW_GAP;
        let advanced = gap < 0.7 * std::mem::replace(&mut self.narrow_gap, gap);
        if near_floor || !advanced {
            self.walk = self.options.original_walk(self.linear, Order::Reshuffle, self.seed);
        }
    }

    fn prepare(&mut self) {
        self.review_narrow_rows();
        let epoch = self.gains.len();
        if let Walk::Original { sampler, visits, curvatures } = &mut self.walk
            && self.options.visits == Visits::Curvature
            && epoch > 0
        {
            let stiffness = |row| self.iterate.reach(row).abs() * f64::from(curvatures[row]);
            sampler.restart(visits.weighed(stiffness));
        }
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

    /// Visits the rows, and returns what the dual objective gains.
    fn ascend(&mut self) -> f64 {
        let Self { linear, iterate, walk, options, .. } = self;
        let (sampler, curvatures) = match walk {
            Walk::Original { sampler, curvatures, .. } => (sampler, curvatures),
            Walk::Narrow(narrow) => {
                let haste = Haste {
                    negligible: if options.accelerate { NEGLIGIBLE.1 } else { NEGLIGIBLE.0 },
                    boost: !options.accelerate,
                    by_curvature: options.visits == Visits::Curvature,
                };
                return iterate.ascend_narrow(narrow, haste);
            }
        };
        let (mut ascent, mut gain) = (Ascent::new(linear.stride), 0.0);
        for visit in sampler.epoch(1, &linear.resources.meter) {
            let (reach, row) = (iterate.scores(visit, &mut ascent.scores), visit.row());
            let (target, old) = (linear.targets[row], iterate.dual(visit));
            gain += linear.weight(row) * linear.row_loss.ascend(reach, target, old, &mut ascent);
            iterate.replace(visit, &ascent.new);
            if let Some(curvature) = curvatures.get_mut(row) {
                *curvature = ascent.curvature as f32;
            }
        }
        gain / linear.total_weight
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        if self.finished.is_some() || self.linear.resources.meter.left() == 0 {
            return Flow::Spent;
        }
        self.prepare();
        let gain = self.ascend();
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
            self.objective = Some(loss + linear.penalty_value(iterate.point()));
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

    fn measure(&mut self, _: &dyn Sum, target: f64) -> Option<Measurement> {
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

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        let (rate, mut trail) = (self.rate(), self.trail);
        trail.push(self.linear, self.iterate.into_duals(), self.proof?.0.gradient, rate);
        if let Walk::Narrow(narrow) = self.walk {
            trail.keep_narrow(*narrow);
        }
        Some(Box::new(trail))
    }
}
