//! Dual coordinate ascent in reshuffled order, on the rows whose duals still move.
//!
//! The step is that of `sdca`. Under a loss of lines and parabolas, most duals come to rest at 0 or at a
//! limit. A row is set aside once its score is further from a change of slope than a few times the typical
//! error of a score. An epoch sweeps over all rows, and then cycles through those that are left. Where
//! it pays, the visits read a 16-bit copy of the rows until the first proof.

use serde::Deserialize;

use super::algorithm::{Algorithm, Footprint};
use super::carry::Carry;
use super::setup::Setup;
use super::stepper::{Flow, Outlook, Stepper};
use crate::base::budget::Claim;
use crate::base::costs;
use crate::base::error::Result;
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::problem::linear::Linear;
use crate::problem::pass::Totals;
use crate::problem::profile::Profile;
use crate::problem::sum::Sum;
use crate::stepping::dual::iterate::DualIterate;
use crate::stepping::dual::narrow_shape::{NARROW_GAP, NarrowShape};
use crate::stepping::dual::rounded::Rounded;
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
/// A smaller budget does not repay a copy of the rows.
const FEWEST_ROUNDED_PASSES: usize = 8;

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
        let (moving, mut rounded) = seeds.map_or((None, None), |seeds| (Some(seeds.0), seeds.1));
        let (settings, mut memory) = (setup.settings, None);
        if rounded.is_none()
            && settings.tolerance > 0.0
            && setup.meter.affords(FEWEST_ROUNDED_PASSES * linear.active)
            && let Some(shape) = NarrowShape::if_useful(&Profile::of(linear))
        {
            memory = linear.resources.budget.claim(shape.room, String::new, "").ok();
            rounded = memory.as_ref().and_then(|_| Rounded::new(&iterate, shape));
        }
        let locality = rounded.as_ref().map_or(linear.locality(), |it| it.shape().locality());
        Ok(Box::new(Cycles {
            linear,
            iterate,
            rounded,
            memory,
            proof: None,
            sampler: Sampler::new(Order::Reshuffle, Vec::new(), settings.seed, locality),
            seed: settings.seed,
            target: AIM * settings.tolerance,
            is_seeded: moving.is_some(),
            moving: moving.unwrap_or_default(),
            error: f64::INFINITY,
            aside: 0.0,
            penalty: 0.0,
            gaps: [f64::INFINITY; 2],
            gap: f64::INFINITY,
            visits: [0; 2],
        }))
    }
}

struct Cycles<'a> {
    linear: &'a Linear<'a>,
    iterate: DualIterate<'a>,
    rounded: Option<Rounded>,
    memory: Option<Claim<'a>>,
    /// The totals of a proof at a point that rounded rows went into.
    proof: Option<Totals>,
    sampler: Sampler,
    seed: u64,
    target: f64,
    /// The rows that are not set aside.
    moving: Vec<u32>,
    /// Whether another method has just swept over all rows.
    is_seeded: bool,
    /// The root mean square of what the last cycle's moves took off their scores' errors.
    error: f64,
    /// The part of the loss that belongs to the rows set aside.
    aside: f64,
    /// The penalty at the last point that was published, in the loss's unit.
    penalty: f64,
    /// The relative gap that the last cycle left, and that which the last two sweeps met.
    gap: f64,
    gaps: [f64; 2],
    /// Visits before the last epoch, and in all.
    visits: [usize; 2],
}

impl Cycles<'_> {
    /// After a proof that fell short, takes the rounding out of the weights and goes on with the original rows.
    fn leave_rounded_rows(&mut self) {
        let Some(totals) = self.proof.take() else { return };
        self.iterate.imply(&totals.gradient);
        (self.rounded, self.memory) = (None, None);
        self.sampler =
            Sampler::new(Order::Reshuffle, Vec::new(), self.seed, self.linear.locality());
    }

    /// The gap that the visits can show.
    fn target(&self) -> f64 {
        if self.rounded.is_some() { self.target.max(NARROW_GAP) } else { self.target }
    }

    /// Brings the iterate's weights, and their penalty, up to date.
    fn publish(&mut self) {
        let Self { linear, iterate, rounded, .. } = self;
        rounded.iter().for_each(|rounded| rounded.publish(iterate));
        self.penalty = linear.total_weight * linear.regulariser.value(iterate.point());
    }

    /// Visits the moving rows once. Returns the slack that they met, and their loss.
    fn cycle(&mut self) -> (f64, f64) {
        let Self { linear, iterate, rounded, sampler, moving, .. } = self;
        let firm = FIRM_ERRORS * self.error;
        self.visits[1] += moving.len();
        sampler.restart(std::mem::replace(moving, Vec::with_capacity(sampler.len())));
        iterate.begin_epoch();
        let (mut loss, mut slack, mut squares, mut moves) = (0.0, 0.0, 0.0, 0);
        for visit in sampler.epoch(1, &linear.resources.meter) {
            let (row, mut score) = (visit.row(), [0.0]);
            let reach;
            match rounded {
                Some(rounded) => (score[0], reach) = rounded.score(iterate, visit),
                None => reach = iterate.scores(visit, &mut score),
            }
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
                match rounded {
                    Some(rounded) => rounded.replace(iterate, row, new),
                    None => iterate.replace(visit, &[new]),
                }
            }
        }
        self.error = (squares / f64::from(moves.max(1))).sqrt();
        (slack, loss)
    }

    fn relative(&self, (slack, loss): (f64, f64)) -> f64 {
        slack / (self.aside + loss + self.penalty).max(f64::MIN_POSITIVE)
    }
}

impl Stepper for Cycles<'_> {
    fn epoch(&mut self) -> Flow {
        self.leave_rounded_rows();
        let linear = self.linear;
        self.visits[0] = self.visits[1];
        let is_seeded = std::mem::take(&mut self.is_seeded);
        if !is_seeded {
            (self.moving, self.aside) = (linear.indices(), 0.0);
        }
        let met = self.cycle();
        self.publish();
        self.gap = self.relative(met);
        self.gaps = [self.gaps[1], self.gap];
        let is_still = self.error == 0.0 && !is_seeded && self.rounded.is_none();
        let share = if is_seeded { 0.0 } else { CYCLED_SHARE * self.gap.min(1.0).sqrt() };
        let enough = self.target().max(share * self.gap);
        let most =
            self.visits[1] + MOST_CYCLED_PASSES * linear.active * if is_seeded { 2 } else { 1 };
        let mut before = self.gap;
        while self.gap > enough && self.visits[1] < most && linear.resources.meter.affords(1) {
            let met = self.cycle();
            let met = self.relative(met);
            // A visit meets the gap from before its own move, which takes off about half of a cycle's gain.
            self.gap = met * (met / std::mem::replace(&mut before, met)).min(1.0).sqrt();
        }
        self.publish();
        Flow::unless_stalled(is_still)
    }

    fn point(&mut self) -> Vector {
        self.iterate.point().clone()
    }

    /// A gap that is not a number also asks for a proof, which finds the cause.
    fn wants_proof(&self) -> Option<bool> {
        Some(self.gap <= self.target() || self.gap.is_nan())
    }

    fn measure(&mut self, _: &dyn Provable, target: f64) -> Option<Measurement> {
        let is_affordable = self.linear.resources.meter.affords(self.linear.active);
        let (measured, totals) = is_affordable.then(|| self.iterate.measure(target))?;
        self.proof = self.rounded.is_some().then_some(totals);
        // The visits see neither the intercept's error nor the rows set aside.
        self.target *= 0.5;
        Some(measured)
    }

    fn outlook(&self) -> Outlook {
        let original = || costs::dual_visit(self.linear.size.row_cycles(), 1, false);
        let visit = self.rounded.as_ref().map_or_else(original, |it| it.shape().visit_cycles);
        let ([before, last], [earlier, all]) = (self.gaps, self.visits.map(|it| it as f64 * visit));
        let epochs = (last / self.target).ln() / (before / last).ln().max(0.0) - 1.0;
        let doubted = (last < NEAR).then_some(self.moving.len());
        Outlook::Cycles { spent: all, ahead: epochs.max(0.0) * (all - earlier), doubted }
    }

    fn into_carry(self: Box<Self>) -> Carry {
        let seeds = Seeds {
            duals: self.iterate.into_duals(),
            moving: self.linear.indices(),
            passes: 0,
            rounded: None,
        };
        Carry { seeds: Some(seeds), ..Carry::default() }
    }
}
