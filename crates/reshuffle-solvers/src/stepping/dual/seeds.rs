//! Duals to start from, and the passes that several fits to the same rows share to find them.

use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use reshuffle_kernels::{Buffer, prefetch, stride};

use super::iterate::DualIterate;
use super::narrow_shape::NarrowShape;
use super::rounded::{Rounded, RoundedRows};
use crate::base::budget::Claim;
use crate::base::random::Random;
use crate::base::vector::{Vector, gather};
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;

/// Visits between the prefetch of a row and its turn.
const LOOKAHEAD: usize = 2;
/// A feature's weights for this many fits fill one AVX2 register.
const TEAM_SIZE: usize = 8;
/// On text, a fit has few moving rows left after this many epochs, and does better alone.
const SHARED_EPOCHS: usize = 3;
/// A row is set aside once its score is this many typical errors from a change of slope.
pub(crate) const FIRM_ERRORS: f64 = 2.0;

pub(crate) struct Seeds {
    pub(crate) duals: Vector,
    /// The rows whose duals may still move.
    pub(crate) moving: Vec<u32>,
    /// The passes that went into them, and that the fit has yet to count.
    pub(crate) passes: usize,
    /// The rows that they were found on, and the weights that they imply there.
    pub(crate) rounded: Option<Rounded>,
}

impl Seeds {
    /// Gives the duals to an iterate, and returns the moving rows, with any copy to go on with. None if the
    /// passes do not allow that.
    pub(crate) fn plant(
        self,
        linear: &Linear<'_>,
        iterate: &mut DualIterate<'_>,
    ) -> Option<(Vec<u32>, Option<Rounded>)> {
        let meter = &linear.resources.meter;
        let pay = |rows: usize| meter.affords(rows).then(|| meter.charge(rows, 0));
        pay(self.passes * linear.active)?;
        if let Some(rounded) = &self.rounded {
            iterate.duals = self.duals;
            rounded.publish(iterate);
            return Some((self.moving, self.rounded));
        }
        let rows =
            Vec::from_iter(linear.active_rows().filter(|&row| self.duals[row as usize] != 0.0));
        pay(rows.len())?;
        let (mut sum, mut scales) = (linear.zeros(), linear.block_scratch());
        linear.for_blocks(Subset::Rows(&rows), 0..rows.len(), |batch| {
            let scales = gather(&self.duals, batch.rows(), 1, &mut scales);
            scales
                .iter_mut()
                .zip(batch.rows())
                .for_each(|(it, &row)| *it *= linear.mass(row as usize));
            linear.scatter(batch, scales, &mut sum);
        });
        iterate.set_duals(self.duals, &sum);
        Some((self.moving, None))
    }
}

/// One fit's part of a row.
#[derive(Clone, Copy, Default)]
struct Cell {
    target: f32,
    /// The row's mass over the l2 penalty.
    rate: f32,
    dual: f32,
    /// How far the last score was from a change of slope.
    firmness: f32,
}

/// Runs the first epochs of dual ascent for all `fits`, in teams that each read a narrow row once. They
/// must have a loss with pieces, an l2 penalty alone, and neither intercepts nor offsets. None without room.
pub(crate) fn ascend_together<'a>(
    fits: &[Linear<'a>],
    seed: u64,
) -> Option<(Vec<Seeds>, Claim<'a>)> {
    let (first, mut profile) = (&fits[0], Profile::of(&fits[0]));
    let (resources, alone) = (first.resources, NarrowShape::if_useful(&profile));
    let size = fits.len().div_ceil(fits.len().div_ceil(TEAM_SIZE));
    profile.size.outputs = size;
    let shape = NarrowShape::new(&profile)?;
    let team_bytes = profile.size.point_bytes() + 2.0 * profile.size.table_bytes();
    let kept_bytes = shape.room
        + fits.len() as f64 * (1.5 * first.size.table_bytes() + 0.5 * first.size.point_bytes());
    drop(resources.budget.claim(2.0 * (kept_bytes + team_bytes), String::new, "").ok()?);
    let memory = resources.budget.claim(kept_bytes, String::new, "").ok()?;
    let mut copy = RoundedRows::new(&Vec::from_iter(fits), shape)?;
    copy.rows = copy.rows.with_outputs(size);
    let (cycles, mut found) = (fits.len() as f64 * first.size.pass_cycles(), Vec::new());
    let work = |team| ascend_team(team, &copy, stride(size), seed);
    resources
        .in_order(fits.chunks(size), cycles, team_bytes as usize, work, |own| found.extend(own));
    let copy = Arc::new(RoundedRows {
        rows: copy.rows.with_outputs(1),
        shape: alone.unwrap_or(shape),
        ..copy
    });
    let seeds = |(seeds, weights)| Seeds {
        rounded: alone.map(|_| Rounded { copy: Arc::clone(&copy), weights }),
        ..seeds
    };
    Some((found.into_iter().map(seeds).collect(), memory))
}

/// Each fit's seeds and weights.
fn ascend_team(
    fits: &[Linear<'_>],
    copy: &RoundedRows,
    stride: usize,
    seed: u64,
) -> Vec<(Seeds, Buffer<f32>)> {
    let (RoundedRows { rows, squared_norms: norms, .. }, count) = (copy, fits.len());
    let mut cells = Vec::with_capacity(norms.len() * count);
    for row in 0..norms.len() {
        cells.extend(fits.iter().map(|fit| Cell {
            target: fit.target(row)[0] as f32,
            rate: (fit.mass(row) / fit.regulariser.convexity()) as f32,
            ..Cell::default()
        }));
    }
    let (mut random, mut order) = (Random::seed_from_u64(seed), Vec::from_iter(0..norms.len()));
    let mut weights = Buffer::<f32>::zeros(rows.weight_count());
    let (mut scores, mut errors) = (vec![0.0; stride], vec![(0.0, 0.0); count]);
    for _ in 0..SHARED_EPOCHS {
        order.shuffle(&mut random);
        errors.fill((0.0, 0.0));
        for (at, &row) in order.iter().enumerate() {
            if fits[0].resources.meter.cancelled() {
                break;
            }
            let ahead = *order.get(at + LOOKAHEAD).unwrap_or(&row);
            rows.prefetch_place(*order.get(at + 2 * LOOKAHEAD).unwrap_or(&row));
            (0..count).step_by(4).for_each(|fit| prefetch(&cells, ahead * count + fit));
            rows.scores(row, ahead, &weights, &mut scores);
            scores[count..].fill(0.0);
            let own =
                cells[row * count..].iter_mut().zip(&mut scores).zip(fits.iter().zip(&mut errors));
            for ((cell, score), (fit, error)) in own {
                let Some(pieces) = fit.row_loss.pieces(&[cell.target.into()]) else { continue };
                let (old, rate) = (f64::from(cell.dual), f64::from(cell.rate));
                let reach = rate * f64::from(norms[row]);
                let new = if rate > 0.0 { pieces.ascend(*score, reach, old) } else { 0.0 };
                cell.dual = new as f32;
                cell.firmness = if new == old { pieces.firmness(*score) as f32 } else { 0.0 };
                error.0 += ((new - old) * (reach + pieces.softness)).powi(2);
                error.1 += f64::from(new != old);
                *score = rate * (old - f64::from(cell.dual));
            }
            if scores.iter().any(|&change| change != 0.0) {
                rows.add(row, ahead, &scores, None, &mut weights);
            } else {
                rows.skip_add(ahead);
            }
        }
    }
    let seeds = |(at, fit): (usize, &Linear<'_>)| {
        let firm = (FIRM_ERRORS * (errors[at].0 / errors[at].1.max(1.0)).sqrt()) as f32;
        let mut seeds = Seeds {
            duals: Vector::zeros(norms.len()),
            moving: Vec::new(),
            passes: SHARED_EPOCHS,
            rounded: None,
        };
        for row in fit.active_rows() {
            let (cell, dual) = (cells[row as usize * count + at], &mut seeds.duals[row as usize..]);
            dual[0] = if cell.dual.is_finite() { cell.dual.into() } else { 0.0 };
            fit.row_loss.project(dual, fit.target(row as usize));
            seeds.moving.extend(Some(row).filter(|_| cell.firmness <= firm));
        }
        (seeds, rows.copy_output(&weights, at))
    };
    fits.iter().enumerate().map(seeds).collect()
}
