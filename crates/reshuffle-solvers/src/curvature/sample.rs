//! Rows drawn in proportion to their curvature.

use std::ops::Range;

use rand::{RngExt, SeedableRng};

use super::recorded::Curvatures;
use crate::base::costs;
use crate::base::random::Random;
use crate::base::vector::{gather, sum_by};
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::loss::properties::{bend, own_curvature};

/// The Hessian of the mean loss is estimated by `Σ boost · (s/weight) · C ⊗ x xᵀ` over these rows.
#[derive(Default)]
pub(crate) struct Sample {
    pub(crate) rows: Vec<u32>,
    /// One over each row's chance of being drawn.
    pub(crate) boosts: Vec<f64>,
    pub(crate) curvatures: Vec<f64>,
    pub(crate) weight: f64,
    pub(crate) coupled: bool,
    /// The mean boost, by curvature: how much more slack these rows pay than all rows would.
    pub(crate) inflation: f64,
}

impl Sample {
    /// Every row that has any curvature.
    pub(crate) fn whole(design: &Design<'_>, curvatures: Curvatures<'_>) -> Self {
        Self::draw(design, curvatures, &[], usize::MAX, None, 0)
    }

    /// Turns a move of the scores of the row at this position into the move of its slopes.
    pub(crate) fn bend(&self, position: usize, moves: &mut [f64]) {
        bend(self.coupled, &self.curvatures[position * moves.len()..], moves);
    }

    /// At most about `size` rows, by their norm times their curvature in one output or in all.
    pub(crate) fn draw(
        design: &Design<'_>,
        curvatures: Curvatures<'_>,
        norms: &[f32],
        size: usize,
        output: Option<usize>,
        seed: u64,
    ) -> Self {
        let (stride, values, subset) = (design.stride, curvatures.values, curvatures.subset);
        let outputs = output.map_or(0..design.outputs, |output| output..output + 1);
        let weights = design.weights;
        let importance = |row: usize| {
            let own = |&curvature: &f64| own_curvature(curvatures.coupled, curvature);
            let curvature = if stride > 1 {
                values[row * stride..][outputs.clone()].iter().map(own).sum()
            } else {
                values[row]
            };
            weights.map_or(1.0, |weights| weights[row])
                * f64::from(*norms.get(row).unwrap_or(&1.0))
                * curvature
        };
        let (len, listed) = match subset {
            Subset::All => (design.row_count, None),
            Subset::Rows(rows) => (rows.len(), Some(rows)),
        };
        let row_at = |at: usize| listed.map_or(at, |rows| rows[at] as usize);
        let rate = if size >= design.count(subset) {
            f64::INFINITY
        } else {
            rate(len, size, |at| importance(row_at(at)))
        };

        let mut sample =
            Self { weight: curvatures.weight, coupled: curvatures.coupled, ..Self::default() };
        let (mut plain, mut boosted) = (f64::MIN_POSITIVE, 0.0);
        let cycles = costs::SAMPLING * (outputs.len() * len) as f64;
        let draw = |part: Range<usize>| {
            let random = Random::seed_from_u64(seed ^ (part.start as u64) << 32);
            pick(part.map(row_at).map(|row| (row, rate * importance(row))), random)
        };
        design.resources.in_order(design.parts(subset, cycles, 0.0), cycles, 8, draw, |picked| {
            for (row, boost, chance) in picked {
                sample.rows.push(row);
                sample.boosts.push(boost);
                (plain, boosted) = (plain + chance * boost, boosted + chance * boost * boost);
            }
        });
        design.resources.meter.charge(sample.rows.len(), 0);
        sample.curvatures = vec![0.0; sample.rows.len() * stride];
        gather(values, &sample.rows, stride, &mut sample.curvatures);
        Self { inflation: boosted / plain, ..sample }
    }
}

/// The chance for each unit of importance at which about `size` of `len` rows are drawn. A rough one
/// is enough, as the boosts use the chances that follow from it.
fn rate(len: usize, size: usize, importance: impl Fn(usize) -> f64) -> f64 {
    const PROBE_ROWS: usize = 8192;
    let skip = (len / PROBE_ROWS) | 1;
    let probe: Vec<f64> = (0..len).step_by(skip).map(importance).collect();
    // No chance exceeds 1, so rows that are sure to be drawn must not crowd out the others.
    let mut rate = size as f64 / (skip as f64 * probe.iter().sum::<f64>());
    for _ in 0..6 {
        rate *=
            size as f64 / (skip as f64 * sum_by(&probe, |importance| (rate * importance).min(1.0)));
    }
    if rate.is_nan() { f64::INFINITY } else { rate }
}

/// Lays the rows' chances end to end, and draws one point in each unit of length. Returns each drawn
/// row with its boost and its chance.
fn pick(chances: impl Iterator<Item = (usize, f64)>, mut random: Random) -> Vec<(u32, f64, f64)> {
    let (mut picked, mut covered, mut unit, mut next) =
        (Vec::new(), 0.0, 0.0, random.random::<f64>());
    for (row, chance) in chances {
        if chance >= 1.0 {
            picked.push((row as u32, 1.0, 1.0));
        } else if chance > 0.0 {
            let mut hits = 0.0;
            covered += chance;
            while covered > next {
                (hits, unit) = (hits + 1.0, unit + 1.0);
                next = unit + random.random::<f64>();
            }
            if hits > 0.0 {
                picked.push((row as u32, hits / chance, chance));
            }
        }
    }
    picked
}
