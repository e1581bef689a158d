//! Dual coordinate ascent in reshuffled order, on the rows whose duals still move.
//!
//! The step is that of `sdca`. Under a loss of lines and parabolas, most duals come to rest at 0 or at a
//! limit. A row is set aside once its score is further from a change of slope than a few times the typical
//! error of a score. An epoch sweeps over all rows, and then cycles through those that are left.

use serde::Deserialize;

use super::algorithm::{Algorithm, Footprint};
use super::carry::Carry;
use super::setup::Setup;
use super::stepper::{Flow, Outlook, Stepper};
use crate::base::costs;
use crate::base::error::Result;
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::problem::linear::Linear;
use crate::problem::sum::Sum;
use crate::stepping::dual::iterate::DualIterate;
use crate::stepping::dual::seeds::{FIRM_ERRORS, Seeds};
use crate::stepping::order::{Order, Sampler};
use crate::stepping::settings::Settings;

/// A proof is asked for once the visits find this share of the tolerance.
const AIM: f64 = 0.7;
/// With a gap below this, the rows left in the cycles are about those in doubt.
const NEAR: f64 = 0.03;

/// An epoch's cycles end after this many passes, or once they have cut the sweep's gap to this share:
/// by then, the rows that were set aside wrongly make up most of the true gap.
const MOST_CYCLED_PASSES: usize = 2;
const CYCLED_SHARE: f64 = 0.01;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shrinking {}

impl Algorithm for Shrinking {
    fn footprint(&self) -> Footprint {
        Footprint { points: 4.0, tables: 2.0, row_bytes: 16.0 }
    }

    fn takes_seeds(&self, linear: &Linear<'_>, _: &Settings) -> bool {
        linear.properties.has_pieces
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let linear = setup.linear()?;
        setup.require_pieces(linear)?;
        setup.require_even_ridge(linear)?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        let mut iterate = DualIterate::new(linear, &setup.start);
        let seeds = setup.carry.seeds.take();
        let seeds = seeds.and_then(|seeds| seeds.plant(linear, &mut iterate));
        if seeds.is_none() && setup.warm && setup.meter.affords(2 * linear.active) {
            iterate.warm(&setup.start, 0.0);
        }
        let (settings, locality) = (setup.settings, linear.locality());
        Ok(Box::new(Cycles {
            linear,
            iterate,
            sampler: Sampler::new(Order::Reshuffle, Vec::new(), settings.seed, locality),
            target: AIM * settings.tolerance,
            is_seeded: seeds.is_some(),
            moving: seeds.unwrap_or_default(),
            error: f64::INFINITY,
            aside: 0.0,
            gaps: [f64::INFINITY; 2],
            gap: f64::INFINITY,
            visits: [0; 2],
        }))
    }
}

struct Cycles<'a> {
    linear: &'a Linear<'a>,
    iterate: DualIterate<'a>,
    sampler: Sampler,
    target: f64,
    /// The rows that are not set aside.
    moving: Vec<u32>,
    /// Whether another method has just swept over all rows.
    is_seeded: bool,
    /// The root mean square of what the last cycle's moves took off their scores' errors.
    error: f64,
    /// The part of the loss that belongs to the rows set aside.
    aside: f64,
    /// The relative gap that the last cycle met, and that which the last two sweeps met.
    gap: f64,
    gaps: [f64; 2],
    /// Visits before the last epoch, and in all.
    visits: [usize; 2],
}

impl Cycles<'_> {
    /// Visits the moving rows once.
    fn cycle(&mut self) {
        let Self { linear, iterate, sampler, moving, .. } = self;
        let firm = FIRM_ERRORS * self.error;
        self.visits[1] += moving.len();
        sampler.restart(std::mem::replace(moving, Vec::with_capacity(sampler.len())));
        iterate.begin_epoch();
        let (mut loss, mut slack, mut squares, mut moves) = (0.0, 0.0, 0.0, 0);
        for visit in sampler.epoch(1, &linear.resources.meter) {
            let (row, mut score) = (visit.row(), [0.0]);
            let reach = iterate.scores(visit, &mut score);
            let (pieces, old, weight) =
                (linear.pieces(row), iterate.dual(visit)[0], linear.weight(row));
            let (new, value) = (pieces.ascend(score[0], reach, old), pieces.value(score[0]));
            if new == old && pieces.firmness(score[0]) > firm {
                self.aside += weight * value;
                continue;
            }
            moving.push(row as u32);
            loss += weight * value;
            if new != old {
                slack += weight * (value - pieces.minorant(score[0], old));
                (squares, moves) =
                    (squares + ((new - old) * (reach + pieces.softness)).powi(2), moves + 1);
                iterate.replace(visit, &[new]);
            }
        }
        self.error = (squares / f64::from(moves.max(1))).sqrt();
        let penalty = linear.total_weight * linear.regulariser.value(iterate.point());
        self.gap = slack / (self.aside + loss + penalty).max(f64::MIN_POSITIVE);
    }
}

impl Stepper for Cycles<'_> {
    fn epoch(&mut self) -> Flow {
        let linear = self.linear;
        self.visits[0] = self.visits[1];
        let is_seeded = std::mem::take(&mut self.is_seeded);
        if !is_seeded {
            (self.moving, self.aside) = (linear.indices(), 0.0);
        }
        self.cycle();
        self.gaps = [self.gaps[1], self.gap];
        let is_still = self.error == 0.0 && !is_seeded;
        let share = if is_seeded { 0.0 } else { CYCLED_SHARE * self.gap.min(1.0).sqrt() };
        let enough = self.target.max(share * self.gap);
        let most = self.visits[1] + MOST_CYCLED_PASSES * linear.active;
        while self.gap > enough && self.visits[1] < most && linear.resources.meter.affords(1) {
            self.cycle();
        }
        Flow::unless_stalled(is_still)
    }

    fn point(&mut self) -> Vector {
        self.iterate.point().clone()
    }

    /// A gap that is not a number also asks for a proof, which finds the cause.
    fn wants_proof(&self) -> Option<bool> {
        Some(self.gap <= self.target || self.gap.is_nan())
    }

    fn measure(&mut self, _: &dyn Provable, target: f64) -> Option<Measurement> {
        let is_affordable = self.linear.resources.meter.affords(self.linear.active);
        let measured = is_affordable.then(|| self.iterate.measure(target).0)?;
        // The visits see neither the intercept's error nor the rows set aside.
        self.target *= 0.5;
        Some(measured)
    }

    fn outlook(&self) -> Outlook {
        let visit = costs::dual_visit(self.linear.size.row_cycles(), 1, false);
        let ([before, last], [earlier, all]) = (self.gaps, self.visits.map(|it| it as f64 * visit));
        let epochs = (last / self.target).ln() / (before / last).ln().max(0.0) - 1.0;
        let doubted = (last < NEAR).then_some(self.moving.len());
        Outlook::Cycles { spent: all, ahead: epochs.max(0.0) * (all - earlier), doubted }
    }

    fn into_carry(self: Box<Self>) -> Carry {
        let seeds =
            Seeds { duals: self.iterate.into_duals(), moving: self.linear.indices(), passes: 0 };
        Carry { seeds: Some(seeds), ..Carry::default() }
    }
}
