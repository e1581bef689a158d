//! Solves a loss of lines and parabolas exactly, by interior-point solves on few of its rows.
//!
//! Near the optimum most rows are far from their kinks, so their slopes are known. A *round* solves for the
//! other rows, which are *in doubt*, and then scores all. Rows whose slope has changed after all are put in
//! doubt. When there is none, the point is the optimum. From a cold start, the rounds go through *stages* of
//! growing samples, each of which tells the next what is in doubt, as Portnoy and Koenker proposed.
//! Under l1, columns join in the same way. A sample would miss the rare levels of a table's large column, so
//! such a table is solved whole.

use serde::Deserialize;

use super::excerpt::solve_excerpt;
use super::sizes::{FIRST_COLUMNS, Price, band, stages};
use super::stage::Stage;
use crate::base::error::{Error, Result};
use crate::base::vector::{Vector, add, is_finite, scale};
use crate::certificate::certify::{Provable, certify};
use crate::certificate::measurement::Measurement;
use crate::design::sweep::Subset;
use crate::methods::algorithm::{Algorithm, Footprint, Reading};
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Record};
use crate::problem::profile::Profile;
use crate::stepping::settings::Settings;

/// With more surprises than this share of the rows in doubt, a round's point is dropped.
const MISLED_ABOVE: f64 = 0.5;
/// With fewer than this share, a sample has served its purpose.
const CONTENT_BELOW: f64 = 0.1;
/// Surprises that add less than this share of the loss to the gap are rounding.
const ROUNDING: f64 = 1e-15;
/// A second round without surprises refines the first. A third would add nothing.
const MOST_CALM_ROUNDS: usize = 2;
/// A refinement that multiplies the objective by more than this is dropped.
const WORSE_ABOVE: f64 = 1.0 + 1e-9;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Interior {}

impl Algorithm for Interior {
    fn reading(&self, linear: &Linear<'_>, _: &Settings, _: usize) -> Reading {
        Price::of_table(&Profile::of(linear)).map_or(Reading::ByRows, |_| Reading::Table)
    }

    fn footprint(&self) -> Footprint {
        Footprint { points: 8.0, tables: 6.0, row_bytes: 16.0 }
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let linear = setup.linear()?;
        setup.require_pieces(linear)?;
        setup.require_no_groups()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        let (weights, terms) = (linear.features + 1, &linear.regulariser.terms);
        let mut stages = stages(linear.active, weights);
        let whole = Price::of_table(&Profile::of(linear));
        let doubted = whole.map(|_| linear.active).or(setup.carry.doubted.filter(|_| setup.warm));
        if doubted.is_some() {
            stages.truncate(1);
        }
        let is_first = |feature: usize| {
            let (term, weight) = (terms.of(feature), setup.start[feature]);
            let waits = linear.features > FIRST_COLUMNS && term.threshold() > 0.0 && weight == 0.0;
            (whole.is_some() || !waits) && term.bounds().0 < term.bounds().1
        };
        let mut takes_part =
            Vec::from_iter((0..linear.features).map(is_first).chain([linear.intercept]));
        let point = without_loss(linear).inspect(|_| takes_part.fill(false));
        Ok(Box::new(Rounds {
            linear,
            takes_part,
            point: point.unwrap_or_else(|| setup.start.clone()),
            band: doubted.unwrap_or(usize::MAX),
            stages,
            whole,
            stage: None,
            calm_rounds: 0,
            objective: f64::INFINITY,
            fault: None,
        }))
    }
}

/// Weights of 0 and an intercept at which no row has a loss, if there is one. An interior point would only
/// come ever closer to that, and no relative gap would show it.
fn without_loss(linear: &Linear<'_>) -> Option<Vector> {
    let widest = if linear.intercept { f64::INFINITY } else { 0.0 };
    let (low, high) = linear.active_rows().try_fold((-widest, widest), |(low, high), row| {
        let (pieces, offset) =
            (linear.pieces(row as usize), linear.offsets.map_or(0.0, |all| all[row as usize]));
        let low = if pieces.least < 0.0 { f64::max(low, pieces.left - offset) } else { low };
        let high = if pieces.greatest > 0.0 { f64::min(high, pieces.right - offset) } else { high };
        (low <= high).then_some((low, high))
    })?;
    let mut point = linear.origin();
    point[linear.features] =
        Some(0.5 * (low + high)).filter(|it| it.is_finite()).unwrap_or(0f64.clamp(low, high));
    point[..linear.features].iter().all(|&weight| weight == 0.0).then_some(point)
}

struct Rounds<'a> {
    linear: &'a Linear<'a>,
    point: Vector,
    /// For each feature, and then the intercept.
    takes_part: Vec<bool>,
    /// The sizes of the stages to come, the next one last.
    stages: Vec<usize>,
    stage: Option<Stage<'a>>,
    /// The price of a round, if each takes all of a table.
    whole: Option<Price>,
    /// How many of the rows nearest their kinks the next round puts in doubt.
    band: usize,
    /// Rounds in a row on all rows that ended without a surprise.
    calm_rounds: usize,
    /// That of the last round's point, on its stage.
    objective: f64,
    fault: Option<Error>,
}

impl<'a> Rounds<'a> {
    /// The stage after one of `known` rows.
    fn next_stage(&mut self, known: Option<usize>) -> Option<Stage<'a>> {
        let (linear, count) = (self.linear, *self.stages.last()?);
        linear.resources.meter.affords(3 * count).then(|| self.stages.pop())?;
        let mut stage = Stage::new(linear, count, &self.point);
        if let Some(known) = known {
            self.band = band(count, known, linear.features + 1);
            stage.weigh_mobility(known);
        }
        Some(stage)
    }

    /// Lets the columns join that these sums of the duals pull hardest from 0. Returns whether any did.
    fn recruit(&mut self, sums: &[f64]) -> bool {
        let (terms, point) = (&self.linear.regulariser.terms, &self.point);
        let pull = |feature: usize| {
            let term = terms.of(feature);
            (term.descent(point[feature], sums[feature]).0 / term.threshold(), feature)
        };
        let waiting = (0..self.linear.features).filter(|&feature| !self.takes_part[feature]);
        let mut pulled = Vec::from_iter(waiting.map(pull).filter(|pull| pull.0 > 0.0));
        pulled.sort_by(|a, b| b.0.total_cmp(&a.0));
        pulled.truncate(point.iter().filter(|&&weight| weight != 0.0).count().max(FIRST_COLUMNS));
        pulled.iter().for_each(|pull| self.takes_part[pull.1] = true);
        !pulled.is_empty()
    }

    /// Returns whether the stage is done.
    fn round(&mut self, stage: &mut Stage<'a>) -> Result<bool> {
        let (linear, is_last) = (self.linear, self.stages.is_empty());
        let refined = (self.calm_rounds > 0).then(|| stage.duals.clone());
        stage.doubt_nearest(self.band);
        let (held, doubted) = (stage.sum(false), stage.doubted().count());
        let features = (0..=linear.features as u32).filter(|&at| self.takes_part[at as usize]);
        let features = Vec::from_iter(features);
        let mut share = 1.0;
        let mut is_calm = true;
        if !features.is_empty() {
            let found =
                solve_excerpt(linear, stage, (&features, &held), &self.point, is_last, self.whole)?;
            let scores = stage.scores_at(&found.point);
            let surprises = stage.surprises(&scores);
            let objective = surprises.loss + linear.regulariser.value(&found.point);
            if let Some(duals) = refined.filter(|_| objective > WORSE_ABOVE * self.objective) {
                stage.duals = duals;
                return Ok(true);
            }
            let count = surprises.positions.len() as f64;
            is_calm = surprises.slack <= ROUNDING * surprises.loss
                || (!is_last && count <= CONTENT_BELOW * doubted as f64);
            if !is_calm && count > MISLED_ABOVE * doubted as f64 {
                self.band = 3 * doubted;
                return Ok(false);
            }
            surprises
                .positions
                .iter()
                .filter(|_| !is_calm)
                .for_each(|&at| stage.is_doubted[at] = true);
            self.objective = objective;
            (self.point, stage.scores, self.band, share) =
                (found.point, scores, doubted / 2, found.share);
        }
        if share != 1.0 {
            let rows = stage.duals.iter_mut().zip(&stage.is_doubted);
            rows.filter(|row| !row.1).for_each(|row| *row.0 *= share);
        }
        if self.takes_part[..linear.features].contains(&false) {
            let mut sums = held;
            scale(share, &mut sums);
            add(1.0, &stage.sum(true), &mut sums);
            is_calm &= !self.recruit(&sums);
        }
        Ok(is_calm)
    }
}

impl Stepper for Rounds<'_> {
    fn epoch(&mut self) -> Flow {
        let meter = &self.linear.resources.meter;
        let Some(mut stage) = self.stage.take().or_else(|| self.next_stage(None)) else {
            return Flow::Spent;
        };
        if !is_finite(&stage.scores) {
            return Flow::Stalled;
        }
        let done = meter.affords(3 * stage.rows.len()).then(|| self.round(&mut stage));
        let known = stage.rows.len();
        self.stage = Some(stage);
        match done {
            None => Flow::Spent,
            Some(Err(fault)) => {
                self.fault = Some(fault);
                Flow::Stalled
            }
            Some(Ok(true)) if !self.stages.is_empty() => {
                self.stage = self.next_stage(Some(known));
                if self.stage.is_some() { Flow::Continue } else { Flow::Spent }
            }
            Some(Ok(is_calm)) => {
                self.calm_rounds = if is_calm { self.calm_rounds + 1 } else { 0 };
                Flow::unless_stalled(self.calm_rounds >= MOST_CALM_ROUNDS)
            }
        }
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        Some(self.calm_rounds > 0)
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        let linear = self.linear;
        linear.resources.meter.affords(linear.active).then_some(())?;
        let Some(stage) = self.stage.as_ref().filter(|_| self.stages.is_empty()) else {
            return Some(sum.measure(&self.point, target));
        };
        let mut duals = Vector::zeros(linear.row_count);
        stage.rows.iter().zip(&stage.duals).for_each(|(&row, &dual)| duals[row as usize] = dual);
        let totals = linear.pass(&self.point, Subset::All, Duals::Given(&duals), Record::Nothing);
        Some(certify(linear, &self.point, &totals, Duals::Given(&duals), target))
    }

    fn fault(&mut self) -> Option<Error> {
        self.fault.take()
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn into_carry(self: Box<Self>) -> Carry {
        // The rows in doubt only grow within a fit, so the next one starts with fewer.
        let fewest = 4 * (self.linear.features + 1);
        let doubted = self.stage.map(|stage| stage.doubted().count());
        Carry {
            doubted: doubted.map(|count| (3 * count / 4).max(fewest.min(count))),
            ..Carry::default()
        }
    }
}
