//! SDCA (Shalev-Shwartz and Zhang): maximises the dual objective along one row's dual at a time.
//!
//! ```text
//! θᵢ ← the θ with θ = ℓ′(xᵢ·w − qᵢ (θ − θᵢ))        qᵢ = ‖xᵢ‖² / (n l2)
//! w  = −(1/l2) mean θᵢ xᵢ
//! ```
//!
//! It has no step size. A visit takes away about `1/(1 + qᵢ cᵢ)` of a dual's error, where `cᵢ` is the
//! loss's curvature there, so `visits=curvature` comes back to a row in proportion to `1 + qᵢ cᵢ`.

use rand::RngExt;
use serde::Deserialize;

use super::{Algorithm, Flow, Setup, Stepper};
use crate::Order;
use crate::certificate::Measurement;
use crate::curvature::own_curvature;
use crate::error::Result;
use crate::iterate::DualIterate;
use crate::linear::{Linear, Subset};
use crate::order::{Random, Sampler};
use crate::sum::Sum;
use crate::vector::Vector;

/// The share of visits that is spread evenly, as a row's curvature may grow.
const EVEN_SHARE: f64 = 0.3;
/// Below this mean of `q c`, uneven visits gain less than the permutation that they spoil.
const UNEVEN_ABOVE: f64 = 0.5;
/// 16-bit rows move the objective by about 1e-9, so they are dropped once the gap is near this.
const NARROW_GAP: f64 = 1e-7;
/// Rows that estimate the objective until the first proof has measured it.
const OBJECTIVE_ROWS: usize = 256;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sdca {
    pub(super) visits: Visits,
    pub(super) narrow: bool,
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Visits {
    #[default]
    Even,
    Curvature,
}

impl Algorithm for Sdca {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        Ok(Box::new(self.run(setup)?))
    }
}

impl Sdca {
    pub(super) fn run<'a>(&self, setup: &mut Setup<'a>) -> Result<Run<'a>> {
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
        let mut iterate = DualIterate::new(linear, &setup.start);
        let affords_warming = setup.warm && setup.meter.affords(linear.active);
        let warm = affords_warming.then(|| iterate.warm(&setup.start, tolerance));
        if self.narrow && linear.is_dense() {
            iterate.use_narrow_rows();
        }
        Ok(Run {
            linear,
            visits: self.visits,
            tolerance,
            iterate,
            sampler: setup.sampler(Order::Reshuffle),
            random: setup.random(),
            finished: warm
                .filter(|warm| warm.error <= tolerance)
                .map(|warm| (setup.start.clone(), warm)),
            objective: warm.map(|warm| warm.objective),
            gains: Vec::new(),
            looseness: 1.0,
            unproved: 0,
            restart: None,
        })
    }
}

pub(super) struct Run<'a> {
    linear: &'a Linear<'a>,
    visits: Visits,
    tolerance: f64,
    iterate: DualIterate<'a>,
    sampler: Sampler,
    random: Random,
    /// A warm start that needed no epoch.
    finished: Option<(Vector, Measurement)>,
    objective: Option<f64>,
    /// What each epoch added to the dual objective.
    gains: Vec<f64>,
    /// The last proved gap over what the gains had predicted.
    looseness: f64,
    /// Epochs since the last proof.
    unproved: usize,
    /// The totals from which to rebuild the weights without the narrow rows.
    restart: Option<crate::linear::Totals>,
}

impl Run<'_> {
    /// The factor by which the last epochs cut the error, each.
    pub(super) fn rate(&self) -> f64 {
        let span = (self.gains.len() / 3).max(1);
        match self.gains.len().checked_sub(span + 1) {
            Some(first) => {
                (self.gains[first + span] / self.gains[first]).powf(1.0 / span as f64).min(0.999)
            }
            None => 0.5,
        }
    }

    /// The gap that a proof would find: the gains still to come, and as much again on the primal side.
    pub(super) fn expected_gap(&self) -> f64 {
        let (gain, rate) = (*self.gains.last().unwrap_or(&f64::INFINITY), self.rate());
        self.looseness * 2.0 * gain * rate / (1.0 - rate) / self.objective.unwrap_or(0.0)
    }

    pub(super) fn epochs(&self) -> usize {
        self.gains.len()
    }

    /// Lists each row about as often as its curvature asks.
    fn weigh_visits(&mut self) {
        let (linear, stride) = (self.linear, self.linear.stride);
        let mut curvatures = vec![0.0; self.iterate.duals().len()];
        linear.row_loss.curvatures(self.iterate.duals(), linear.targets, &mut curvatures);
        let need = |row: u32| {
            let own = curvatures[row as usize * stride..][..linear.outputs]
                .iter()
                .map(|&c| own_curvature(linear, c));
            1.0 + self.iterate.reach(row as usize) * own.fold(0.0, f64::max)
        };
        let needs: Vec<f64> = linear.active_rows().map(need).collect();
        let mean = needs.iter().sum::<f64>() / needs.len() as f64;
        if mean > 1.0 + UNEVEN_ABOVE && mean.is_finite() {
            let (mut rows, mut owed) =
                (Vec::with_capacity(needs.len() + 1), self.random.random::<f64>());
            for (row, need) in linear.active_rows().zip(needs) {
                owed += EVEN_SHARE + (1.0 - EVEN_SHARE) * need / mean;
                while owed >= 1.0 {
                    rows.push(row);
                    owed -= 1.0;
                }
            }
            self.sampler.restart(if rows.is_empty() { linear.rows() } else { rows });
        } else {
            self.sampler.restart(linear.rows());
            self.visits = Visits::Even;
        }
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        if self.finished.is_some() {
            return Flow::Spent;
        }
        if let Some(totals) = self.restart.take() {
            self.iterate.use_original_rows(&totals);
        }
        if self.visits == Visits::Curvature && !self.gains.is_empty() {
            self.weigh_visits();
        }
        let Self { linear, iterate, sampler, .. } = self;
        let meter = &linear.resources.meter;
        iterate.recentre();
        let (mut epoch, mut gain) = (iterate.epoch(), 0.0);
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
        if self.gains.len() == 1 || (self.gains.len() == 3 && self.unproved == 3) {
            let rows = linear.spread_rows(OBJECTIVE_ROWS.min(meter.left()));
            let loss = if rows.is_empty() {
                0.0
            } else {
                linear.evaluate(iterate.point(), Subset::Rows(&rows)).loss
            };
            self.objective = Some(loss + linear.penalty_value(iterate.point()));
        }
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

    fn measure(&mut self, _: &dyn Sum, target: f64) -> Option<Measurement> {
        if let Some((_, measurement)) = self.finished {
            return Some(measurement);
        }
        if !self.linear.resources.meter.affords(self.linear.active) {
            return None;
        }
        let (measurement, totals) = self.iterate.measure(target);
        (self.objective, self.looseness, self.unproved) = (Some(measurement.objective), 1.0, 0);
        self.looseness = (measurement.error / self.expected_gap()).clamp(0.1, 1e6);
        if self.iterate.is_narrow()
            && self.expected_gap().min(measurement.error) <= 30.0 * target.max(NARROW_GAP)
        {
            self.restart = Some(totals);
        }
        Some(measurement)
    }
}
