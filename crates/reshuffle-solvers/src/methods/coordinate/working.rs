//! Epochs on working sets:
//!
//! ```text
//! take in the columns whose gradient exceeds their threshold, or is about to (the strong rule)
//! solve the problem on those
//! check all other columns, which gives the proof and the next working set
//! ```

use super::proposal::StepState;
use super::restricted::{Losses, Restricted};
use crate::base::budget::Claim;
use crate::base::error::{Error, Result};
use crate::base::vector::{Vector, gather, is_finite};
use crate::certificate::balance::{Unbalanced, balance};
use crate::certificate::certify::{Provable, certify, has_one_class, polish_all};
use crate::certificate::exempt::has_exempt_features;
use crate::certificate::gap::{bound, is_balanced, unbalanced_gap};
use crate::certificate::measurement::Measurement;
use crate::certificate::screen::Screen;
use crate::curvature::working_set::CLOSE;
use crate::design::columns::Columns;
use crate::design::sweep::Subset;
use crate::loss::properties::Smoothness;
use crate::methods::algorithm::Footprint;
use crate::methods::carry::Carry;
use crate::methods::setup::Setup;
use crate::methods::stepper::{Flow, Stepper};
use crate::problem::linear::Linear;
use crate::problem::pass::{Duals, Totals};
use crate::problem::sum::Sum;
use crate::stepping::line_search::Damping;
use crate::stepping::stall::Stall;
use crate::stepping::working_set::WorkingColumns;

/// Checks without a better objective or gap before the run counts as stalled.
const PATIENCE: usize = 8;
/// The working set is solved to this share of the tolerance; or of the last gap, while columns still wait.
const FINAL_SHARE: f64 = 0.3;
const INTERIM_SHARE: f64 = 0.3;
/// Above this gap, more columns are likely to enter even if all that now want to have.
const UNSETTLED_GAP: f64 = 0.1;
/// A column is let in this far below its threshold; on a path, as far as the threshold has just fallen.
const EAGERNESS: f64 = 0.02;

/// Scores, slopes and curvatures at two points, and the screen's sums and bounds.
pub(crate) const WORKING_FOOTPRINT: Footprint =
    Footprint { points: 6.0, tables: 9.0, row_bytes: 40.0 };

pub(super) struct WorkingEpochs<'a> {
    linear: &'a Linear<'a>,
    tolerance: f64,
    point: Vector,
    kept: WorkingColumns,
    fits: usize,
    stall: Stall,
    damping: Damping,
    swept: f64,
    /// Of the check at the current point: its totals, and whether their duals are the plain slopes.
    check: Option<(Totals, bool)>,
    gap: f64,
    last_step: Option<f64>,
    fault: Option<Error>,
    _memory: Claim<'a>,
}

impl<'a> WorkingEpochs<'a> {
    pub(super) fn new(linear: &'a Linear<'a>, setup: &mut Setup<'a>, memory: Claim<'a>) -> Self {
        let mut kept = setup.carry.columns.take().unwrap_or_default();
        kept.screen.iter_mut().for_each(Screen::readmit);
        Self {
            linear,
            tolerance: setup.settings.tolerance,
            point: setup.start.clone(),
            damping: if kept.checked.is_some() { Damping::NONE } else { Damping::FIRST },
            kept,
            fits: setup.carry.more + 1,
            stall: Stall::new(),
            swept: 0.0,
            check: None,
            gap: 1.0,
            last_step: None,
            fault: None,
            _memory: memory,
        }
    }

    /// Solves on the working set, if there has been a check to choose that by, and then checks.
    fn advance(&mut self) -> Result<()> {
        let (linear, regulariser, stride) =
            (self.linear, &self.linear.regulariser, self.linear.stride);
        let guide = self.kept.checked.take();
        let (sums, least) = match &guide {
            Some((sums, strength)) => {
                let fall = if regulariser.strength > 0.0 {
                    strength / regulariser.strength - 1.0
                } else {
                    0.0
                };
                (sums, -fall.clamp(EAGERNESS, -CLOSE))
            }
            None => (&linear.zeros(), f64::MAX),
        };
        let complete = self.kept.renew(linear, regulariser, &self.point, sums, least)?;
        let _memory = linear.resources.budget.claim(
            self.kept.copy_bytes,
            || "the columns in use".into(),
            "store X by columns",
        )?;
        let WorkingColumns { features, copy, hessian, means, factor, screen, .. } = &mut self.kept;
        let restricted = Restricted {
            linear,
            columns: Columns::new(linear, features, copy.as_ref()),
            regulariser: regulariser.restricted(features),
        };
        let places: Vec<u32> = features.iter().copied().chain([linear.features as u32]).collect();
        let mut start = Vector::zeros(places.len() * stride);
        gather(&self.point, &places, stride, &mut start);
        let (here, losses) = if guide.is_some() {
            let target = (FINAL_SHARE * self.tolerance).max(match self.gap {
                _ if complete && self.check.is_none() => 0.0,
                gap if !complete => INTERIM_SHARE * gap,
                gap if gap > UNSETTLED_GAP => INTERIM_SHARE * UNSETTLED_GAP * gap,
                _ => 0.0,
            });
            let state = &mut StepState {
                hessian,
                means,
                factor,
                damping: &mut self.damping,
                swept: &mut self.swept,
                fits: self.fits,
            };
            let (here, losses, last_step) = restricted.improve(start, target, state);
            self.last_step = last_step;
            (here, losses)
        } else {
            restricted.evaluate(start)
        };
        for (&feature, weights) in places.iter().zip(here.point.chunks_exact(stride)) {
            self.point[feature as usize * stride..][..stride].copy_from_slice(weights);
        }
        let (totals, plain) = check(&restricted, &self.point, here.totals, &losses, screen);
        drop(restricted);
        self.gap = unbalanced_gap(regulariser, &self.point, &totals);
        let objective = if is_finite(&totals.gradient) { here.objective } else { f64::NAN };
        self.stall.note(objective, self.gap);
        if let (Some(screen), false, Some(bound)) = (screen, plain, largest_curvature(linear))
            && self.gap > self.tolerance
        {
            // The dual objective is strongly concave, so the gap bounds the duals' distance from the best.
            let heaviest =
                linear.active_rows().map(|row| linear.mass(row as usize)).fold(0.0, f64::max);
            screen.discard(
                regulariser,
                &self.point,
                (2.0 * bound * heaviest * (self.gap + 1e-14) * objective).sqrt(),
            );
        }
        self.kept.checked = Some((totals.gradient.clone(), regulariser.strength));
        self.check = Some((totals, plain));
        Ok(())
    }
}

/// A bound on the loss's curvature at any score.
fn largest_curvature(linear: &Linear<'_>) -> Option<f64> {
    let is_bounded =
        matches!(linear.properties.smoothness, Smoothness::Quadratic | Smoothness::Bounded);
    is_bounded.then(|| linear.row_loss.curvature_bound(&vec![0.0; linear.stride], linear.target(0)))
}

/// The duals that add up to 0 nearest the slopes, and their mean slack.
fn balanced_duals(linear: &Linear<'_>, totals: &Totals, losses: &Losses) -> Option<(Vector, f64)> {
    let (stride, imbalance) =
        (linear.stride, &totals.gradient[totals.gradient.len() - linear.stride..]);
    let (mut duals, mut slack) = (losses.slopes.clone(), 0.0);
    if imbalance.iter().all(|sum| sum.abs() <= f64::EPSILON * totals.magnitude) {
        return Some((duals, slack));
    }
    let (rows, width) = (linear.indices(), linear.properties.targets);
    let (mut targets, mut slopes) = (vec![0.0; rows.len() * width], vec![0.0; rows.len() * stride]);
    let (targets, slopes) = (
        gather(linear.targets, &rows, width, &mut targets),
        gather(&duals, &rows, stride, &mut slopes),
    );
    let moved = balance(&Unbalanced {
        linear,
        rows: &rows,
        targets,
        duals: slopes,
        imbalance,
        magnitude: totals.magnitude,
    })?;
    for (row, dual) in rows.iter().map(|&row| row as usize).zip(moved.chunks_exact(stride)) {
        let span = row * stride..(row + 1) * stride;
        slack += linear.mass(row)
            * linear.row_loss.slack(
                &losses.scores[span.clone()],
                losses.values[row],
                dual,
                linear.target(row),
            );
        duals[span].copy_from_slice(dual);
    }
    Some((duals, slack))
}

/// The totals over all columns, and whether their duals are the plain slopes, not yet balanced.
fn check(
    restricted: &Restricted<'_>,
    point: &[f64],
    totals: Totals,
    losses: &Losses,
    screen: &mut Option<Screen>,
) -> (Totals, bool) {
    let (linear, regulariser) = (restricted.linear, &restricted.linear.regulariser);
    let balanced =
        (!regulariser.outline.exempt).then(|| balanced_duals(linear, &totals, losses)).flatten();
    let (duals, slack) =
        balanced.as_ref().map_or((&losses.slopes, 0.0), |(duals, slack)| (duals, *slack));
    let weighted = restricted.by_mass(duals);
    let mut gradient = match screen {
        _ if balanced.is_none() || !Screen::suits(linear, regulariser.outline) => {
            linear.resources.meter.charge(linear.active, 1);
            let (mut sums, mut block) = (linear.zeros(), linear.block_scratch());
            linear.for_blocks(Subset::All, 0..linear.row_count, |batch| {
                linear.layout.add(
                    batch,
                    gather(&weighted, batch.rows(), linear.stride, &mut block),
                    linear.stride,
                    &mut sums,
                );
            });
            sums
        }
        Some(screen) => {
            screen.update(linear, regulariser, point, &weighted);
            screen.sums()
        }
        None => screen.insert(Screen::new(linear, &weighted)).sums(),
    };
    for output in (0..linear.outputs).filter(|_| linear.intercept) {
        gradient[linear.weight_count() + output] =
            weighted.iter().skip(output).step_by(linear.stride).sum();
    }
    let totals = Totals { gradient, slack, ..totals };
    // Balanced duals that rounding has left short of it prove nothing.
    let is_sound = balanced.is_none() || is_balanced(linear, &totals);
    (Totals { slack: if is_sound { slack } else { f64::INFINITY }, ..totals }, balanced.is_none())
}

impl Stepper for WorkingEpochs<'_> {
    fn epoch(&mut self) -> Flow {
        if !self.linear.resources.meter.affords(2 * self.linear.active + 1) {
            return Flow::Spent;
        }
        self.fault = self.advance().err();
        Flow::unless_stalled(self.fault.is_some() || self.stall.ends(PATIENCE, self.tolerance))
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        let near = |(totals, _): &(Totals, bool)| {
            self.gap <= self.tolerance || self.stall.is_near_end(totals.loss)
        };
        Some(!has_exempt_features(self.linear) || self.check.as_ref().is_some_and(near))
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        let measured = match &self.check {
            None => {
                return sum
                    .resources()
                    .meter
                    .affords(sum.len())
                    .then(|| sum.measure(&self.point, target));
            }
            Some((totals, plain)) if *plain || has_one_class(self.linear) => {
                certify(self.linear, &self.point, totals, Duals::Slopes, target)
            }
            Some((totals, _)) => bound(self.linear, &self.point, totals),
        };
        let measured = if self.stall.has_just_paused() {
            polish_all(self.linear, &self.point, measured, target)
        } else {
            measured
        };
        Some(Measurement {
            step: measured
                .step
                .or(self.last_step.filter(|_| self.linear.regulariser.convexity() == 0.0)),
            ..measured
        })
    }

    fn fault(&mut self) -> Option<Error> {
        self.fault.take()
    }

    fn is_exact(&self) -> bool {
        self.last_step.is_some() && self.linear.properties.is_quadratic()
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry { columns: Some(self.kept), ..Carry::default() }
    }
}
