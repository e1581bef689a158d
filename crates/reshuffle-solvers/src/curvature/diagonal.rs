//! The Hessian's diagonal, with each column centred if there is an intercept to absorb its mean.

use super::recorded::Curvatures;
use crate::base::costs;
use crate::base::vector::{Vector, add, gather, scale};
use crate::design::products::Design;
use crate::loss::properties::own_curvature;
use crate::regulariser::term::Terms;

/// Below this share of a column's mean square, its variance is lost to rounding.
const LEAST_SPREAD: f64 = 1e-13;

/// Each array is laid out as a point.
#[derive(Clone)]
pub(crate) struct Diagonal {
    /// Each column's mean, by curvature.
    pub(crate) means: Vector,
    /// The curvature of the mean loss along each centred column.
    pub(crate) spreads: Vector,
}

impl Diagonal {
    pub(crate) fn new(design: &Design<'_>, curvatures: Curvatures<'_>) -> Self {
        let (first, second) = Self::moments(design, curvatures);
        Self::from_moments(design, first, second)
    }

    /// The means of `c x` and of `c x²`, for curvatures `c`.
    pub(crate) fn moments(design: &Design<'_>, curvatures: Curvatures<'_>) -> (Vector, Vector) {
        let (count, stride, subset) = (design.weight_count(), design.stride, curvatures.subset);
        design.resources.meter.charge(design.count(subset), 0);
        let (mut means, mut spreads) = (design.zeros(), design.zeros());
        let cycles = design.size.row_cycles() * design.count(subset) as f64;
        let moments = |part| {
            let (mut first, mut second, mut scratch) =
                (design.zeros(), design.zeros(), design.block_scratch());
            design.for_blocks(subset, part, |batch| {
                let scales = gather(curvatures.values, batch.rows(), stride, &mut scratch);
                scales.iter_mut().for_each(|c| *c = own_curvature(curvatures.coupled, *c));
                design.weigh(batch.rows(), scales);
                design.layout.add_squares(batch, scales, stride, &mut second);
                if design.intercept {
                    design.scatter(batch, scales, &mut first);
                }
            });
            (first, second)
        };
        let parts = design.parts(subset, cycles, 2.0 * costs::MERGE * count as f64);
        design.resources.in_order(parts, cycles, 16 * count, moments, |(first, second)| {
            add(curvatures.weight.recip(), &first, &mut means);
            add(curvatures.weight.recip(), &second, &mut spreads);
        });
        (means, spreads)
    }

    pub(crate) fn from_moments(
        design: &Design<'_>,
        mut means: Vector,
        mut spreads: Vector,
    ) -> Self {
        let (count, stride) = (design.weight_count(), design.stride);
        let totals = means[count..].to_vec();
        for (means, spreads) in
            means.chunks_exact_mut(stride).zip(spreads[..count].chunks_exact_mut(stride))
        {
            for ((mean, spread), &total) in means.iter_mut().zip(spreads).zip(&totals) {
                *mean = if total > 0.0 { *mean / total } else { 0.0 };
                *spread = (*spread - total * *mean * *mean).max(LEAST_SPREAD * *spread);
            }
        }
        scale(0.0, &mut means[count..]);
        spreads[count..].copy_from_slice(&totals);
        Self { means, spreads }
    }

    /// Whether a column is 0 on every row with curvature.
    pub(crate) fn is_empty(&self, at: usize) -> bool {
        self.spreads[at] == 0.0
    }

    /// Adds the Newton step in the chosen centred coordinates to `into`.
    pub(crate) fn solve(
        &self,
        design: &Design<'_>,
        terms: &Terms,
        gradient: &[f64],
        chosen: impl Fn(usize) -> bool,
        into: &mut [f64],
    ) {
        let (count, stride) = (design.weight_count(), design.stride);
        let (means, spreads) = (&self.means[..], &self.spreads[..]);
        let mut intercepts = vec![0.0; stride];
        for first in (0..=count).step_by(stride) {
            let l2 = terms.at(first).curvature();
            for (output, at) in (first..first + design.outputs).enumerate() {
                if chosen(at) && spreads[at] + l2 > 0.0 {
                    let step =
                        (gradient[at] - means[at] * gradient[count + output]) / (spreads[at] + l2);
                    into[at] += step;
                    intercepts[output] -= means[at] * step;
                }
            }
        }
        add(1.0, &intercepts, &mut into[count..]);
    }
}
