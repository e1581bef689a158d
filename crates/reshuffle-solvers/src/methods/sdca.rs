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

use rand::RngExt;
use serde::Deserialize;

use super::{Algorithm, Carry, Flow, Outlook, Setup, Stepper};
use crate::Order;
use crate::certificate::Measurement;
use crate::curvature::own_curvature;
use crate::error::Result;
use crate::iterate::{DualIterate, DualTrail};
use crate::linear::{Linear, Subset, Totals};
use crate::order::{Blocks, Locality, Random, Sampler};
use crate::sum::Sum;
use crate::vector::Vector;

/// The share of visits that is spread evenly, as a row's curvature may grow.
const EVEN_SHARE: f64 = 0.3;
/// Below this mean of `q c`, uneven visits gain less than the permutation that they spoil.
const UNEVEN_ABOVE: f64 = 0.3;
/// 16-bit rows move the objective by about 1e-9, so they are dropped once the gap is near this.
const NARROW_GAP: f64 = 1e-7;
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
    fn locality(&self, linear: &Linear<'_>) -> Locality {
        let (rows, window) = (
            (BLOCK_BYTES / linear.row_bytes()).clamp(1.0, MOST_BLOCK_ROWS) as usize,
            WINDOW_BLOCKS,
        );
        let locality = linear.locality();
        Locality {
            blocks: locality.blocks.or(self.blocks.then_some(Blocks { rows, window })),
            ..locality
        }
    }
}

impl Algorithm for Sdca {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let (linear, order, tolerance) =
            (setup.linear()?, setup.order(Order::Reshuffle), setup.solver.tolerance);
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
        let (mut iterate, mut warm) = (DualIterate::new(linear, &setup.start), None);
        if self.accelerate {
            iterate.centre_on(&setup.start);
        }
        let trail = setup.carry::<DualTrail>().unwrap_or_default();
        if let Some((duals, gradient)) = trail.predict(linear) {
            iterate.set_duals(duals, &gradient);
        } else if setup.warm && setup.meter.affords(linear.active) {
            warm = Some(iterate.warm(&setup.start, tolerance));
        }
        if self.narrow && linear.is_dense() && trail.is_empty() {
            iterate.use_narrow_rows();
        }
        Ok(Box::new(Run {
            linear,
            options: *self,
            tolerance,
            iterate,
            sampler: Sampler::new(order, linear.rows(), setup.solver.seed, self.locality(linear)),
            random: setup.random(),
            finished: warm
                .filter(|warm| warm.error <= tolerance)
                .map(|warm| (setup.start.clone(), warm)),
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
    sampler: Sampler,
    random: Random,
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

    /// Lists each row about as often as its curvature asks.
    fn weigh_visits(&mut self, curvatures: &[f64]) {
        let linear = self.linear;
        let need =
            |row: u32| 1.0 + self.iterate.reach(row as usize).abs() * curvatures[row as usize];
        let mean = linear.active_rows().map(need).sum::<f64>() / linear.active as f64;
        let mut rows = Vec::new();
        if mean > 1.0 + UNEVEN_ABOVE && mean.is_finite() {
            let (mut owed, rate) = (self.random.random::<f64>(), (1.0 - EVEN_SHARE) / mean);
            let mut count = |row| {
                owed = owed.fract() + EVEN_SHARE + rate * need(row);
                (row, owed as u32)
            };
            // Lap by lap, so that no block holds a row twice.
            let mut left: Vec<(u32, u32)> = linear.active_rows().map(&mut count).collect();
            for lap in 0.. {
                left.retain(|&(_, visits)| visits > lap);
                rows.extend(left.iter().map(|&(row, _)| row));
                if left.is_empty() {
                    break;
                }
            }
        } else if !self.options.accelerate {
            self.options.visits = Visits::Even;
        }
        self.sampler.restart(if rows.is_empty() { linear.rows() } else { rows });
    }

    fn prepare(&mut self) {
        if let Some((totals, gap)) = self.proof.take()
            && self.iterate.is_narrow()
            && gap.min(self.expected) <= 30.0 * self.tolerance.max(NARROW_GAP)
        {
            self.iterate.use_original_rows(&totals);
        }
        let epoch = self.gains.len();
        let uneven = self.options.visits == Visits::Curvature && epoch > 0;
        // Curvatures settle early, and each new stiffness costs a part of a pass.
        let refit = self.options.accelerate
            && (epoch == 0
                || (self.cold && epoch == 2)
                || (epoch.is_multiple_of(5) && (epoch / 5).is_power_of_two() && epoch != 10));
        let curvatures = if uneven || refit { self.curvatures() } else { Vec::new() };
        if uneven {
            self.weigh_visits(&curvatures);
        }
        if self.options.accelerate {
            self.iterate.accelerate(refit.then_some(&curvatures), epoch);
        }
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        if self.finished.is_some() || self.linear.resources.meter.left() == 0 {
            return Flow::Spent;
        }
        self.prepare();
        let Self { linear, iterate, sampler, .. } = self;
        let (meter, mut epoch, mut gain) = (&linear.resources.meter, iterate.epoch(), 0.0);
        let [mut scores, mut new, mut scratch] =
            [1, 1, 3].map(|strides| vec![0.0; strides * linear.stride]);
        for visit in sampler.epoch(1, meter) {
            let (reach, target) = (epoch.scores(visit, &mut scores), linear.targets[visit.row()]);
            gain += linear.weight(visit.row())
                * linear.row_loss.ascend(
                    &scores,
                    reach,
                    target,
                    epoch.dual(visit),
                    &mut new,
                    &mut scratch,
                );
            epoch.replace(visit, &new);
        }
        drop(epoch);
        self.gains.push(gain / linear.total_weight);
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
        let (gain, rate) = (gain / linear.total_weight, self.rate());
        self.expected = (2.0 * gain * rate / (1.0 - rate) + 0.8 * self.iterate.centre_gap())
            / self.objective.unwrap_or(0.0);
        Flow::Continue
    }

    fn point(&mut self) -> Vector {
        self.finished.as_ref().map_or(self.iterate.point(), |finished| &finished.0).clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let target =
            if self.iterate.is_narrow() { self.tolerance.max(NARROW_GAP) } else { self.tolerance };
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
        Some(Box::new(trail))
    }
}
