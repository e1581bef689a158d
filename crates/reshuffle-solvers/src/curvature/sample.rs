//! Rows drawn in proportion to their curvature.

use rand::{RngExt, SeedableRng};

use super::{Curvatures, Head, leverage, own_curvature};
use crate::linear::{Linear, Subset, gather};
use crate::order::Random;

/// The Hessian of the mean loss is estimated by `Σ boost · (s/weight) · C ⊗ x xᵀ` over these rows.
#[derive(Default)]
pub(crate) struct Sample {
    pub(crate) rows: Vec<u32>,
    /// One over each row's chance of being drawn.
    pub(crate) boosts: Vec<f64>,
    pub(crate) curvatures: Vec<f64>,
    pub(crate) weight: f64,
    /// The mean boost, by curvature: how much more slack these rows pay than all rows would.
    pub(crate) inflation: f64,
}

impl Sample {
    /// Every row that has any curvature.
    pub(crate) fn whole(linear: &Linear<'_>, curvatures: Curvatures<'_>) -> Self {
        Self::draw(linear, curvatures, &[], usize::MAX, None, 0)
    }

    /// The rows' norms for [`Sample::draw`]; none if `size` rows are all of them anyway.
    pub(crate) fn norms(
        linear: &Linear<'_>,
        curvatures: Curvatures<'_>,
        head: &Head,
        size: usize,
    ) -> Vec<f32> {
        if size >= linear.count(curvatures.subset) {
            Vec::new()
        } else {
            leverage::norms(linear, curvatures, head)
        }
    }

    /// At most about `size` rows, by their norm times their curvature in one output or in all.
    pub(crate) fn draw(
        linear: &Linear<'_>,
        curvatures: Curvatures<'_>,
        norms: &[f32],
        size: usize,
        output: Option<usize>,
        seed: u64,
    ) -> Self {
        let (stride, values) = (linear.stride, curvatures.values);
        let outputs = output.map_or(0..linear.outputs, |output| output..output + 1);
        let importance = |row: usize| {
            linear.weight(row)
                * f64::from(*norms.get(row).unwrap_or(&1.0))
                * if linear.traits.coupled {
                    values[row * stride..][outputs.clone()]
                        .iter()
                        .map(|&c| own_curvature(linear, c))
                        .sum()
                } else {
                    values[row]
                }
        };
        let whole = size >= linear.count(curvatures.subset);
        let (rows, boosts, inflation) = match curvatures.subset {
            Subset::All => pick(0..linear.matrix.rows(), importance, size, whole, seed),
            Subset::Rows(rows) => {
                pick(rows.iter().map(|&row| row as usize), importance, size, whole, seed)
            }
        };
        linear.resources.meter.charge(rows.len(), 0);
        let mut picked = vec![0.0; rows.len() * stride];
        gather(values, &rows, stride, &mut picked);
        Self { rows, boosts, curvatures: picked, weight: curvatures.weight, inflation }
    }
}

/// Lays the rows' chances end to end, and draws one point in each unit of length.
fn pick(
    rows: impl ExactSizeIterator<Item = usize> + Clone,
    importance: impl Fn(usize) -> f64,
    size: usize,
    whole: bool,
    seed: u64,
) -> (Vec<u32>, Vec<f64>, f64) {
    // A rough total is enough: the boosts use the chances that follow from it.
    let skip = (rows.len() / (4 * size.min(rows.len()).max(1024))) | 1;
    let mut probe: Vec<f64> = rows.clone().step_by(skip).map(&importance).collect();
    if probe.iter().all(|&importance| importance == 0.0) {
        probe.push(rows.clone().map(&importance).sum::<f64>() / skip as f64);
    }
    // No chance exceeds 1, so rows that are sure to be drawn must not crowd out the others.
    let mut rate = size as f64 / (skip as f64 * probe.iter().sum::<f64>());
    for _ in 0..4 {
        let expected: f64 = probe.iter().map(|importance| (rate * importance).min(1.0)).sum();
        rate *= size as f64 / (skip as f64 * expected);
    }
    let rate = if whole || rate.is_nan() { f64::INFINITY } else { rate };
    let mut random = Random::seed_from_u64(seed);
    let (mut picked, mut boosts) = (Vec::new(), Vec::new());
    let (mut covered, mut unit, mut next) = (0.0, 0.0, random.random::<f64>());
    let (mut plain, mut boosted) = (f64::MIN_POSITIVE, 0.0);
    for row in rows {
        let importance = importance(row);
        let chance = rate * importance;
        let mut boost = 1.0;
        if chance < 1.0 {
            covered += chance;
            if covered <= next {
                continue;
            }
            boost = 0.0;
            while covered > next {
                (boost, unit) = (boost + chance.recip(), unit + 1.0);
                next = unit + random.random::<f64>();
            }
        }
        if importance > 0.0 {
            picked.push(row as u32);
            boosts.push(boost);
            let share = importance.min(rate.recip()).max(f64::MIN_POSITIVE) * boost;
            (plain, boosted) = (plain + share, boosted + share * boost);
        }
    }
    (picked, boosts, boosted / plain)
}
