//! How unusual each row is. A sample that misses the few rows of a rare or long column gets that
//! column's curvature badly wrong, so rows are drawn by their norm in the inverse of the diagonal.

use super::recorded::Curvatures;
use crate::base::costs;
use crate::design::products::Design;
use crate::design::sweep::Subset;
use crate::loss::properties::own_curvature;
use crate::regulariser::term::Terms;

/// A column that this share of the rows does not show counts as rare.
const PROBE_SHARE: usize = 32;
const LEAST_PROBE_ROWS: usize = 1024;

/// `Σⱼ xᵢⱼ² / Hⱼⱼ` over the `width` columns `inside`, at each row's index, for a sample of `size` rows.
/// It is empty if those are all the rows anyway.
pub(crate) fn leverages(
    design: &Design<'_>,
    curvatures: Curvatures<'_>,
    terms: &Terms,
    inside: impl Fn(usize) -> bool,
    width: usize,
    size: usize,
) -> Vec<f32> {
    let (subset, stride) = (curvatures.subset, design.stride);
    let count = design.count(subset);
    if size >= count {
        return Vec::new();
    }
    let wanted = (count / PROBE_SHARE).max(LEAST_PROBE_ROWS);
    let probe = match subset {
        Subset::All => design.spread_rows(wanted),
        Subset::Rows(rows) => rows.iter().copied().step_by((count / wanted) | 1).collect(),
    };
    design.resources.meter.charge(count, 0);
    let share = count as f64 / (probe.len() as f64 * curvatures.weight * design.outputs as f64);
    let (mut metric, mut scales, mut mean) = (vec![0.0; design.features], Vec::new(), 0.0);
    design.for_blocks(Subset::Rows(&probe), 0..probe.len(), |batch| {
        scales.clear();
        scales.extend(batch.rows().iter().map(|&row| {
            let values = &curvatures.values[row as usize * stride..][..design.outputs];
            share
                * design.weight(row as usize)
                * values.iter().map(|&c| own_curvature(curvatures.coupled, c)).sum::<f64>()
        }));
        mean += scales.iter().sum::<f64>();
        design.rows().add_squares(batch, &scales, 1, &mut metric);
    });
    for (column, entry) in metric.iter_mut().enumerate() {
        *entry = if inside(column) {
            mean / (*entry + terms.of(column).curvature() + 1e-200)
        } else {
            0.0
        };
    }

    // Norms average about 1 a column. This one is enough to be drawn, and leaves room for others.
    let most = 4.0 * (width + 1) as f64 * count as f64 / size.max(1) as f64;
    let cycles = costs::NORMS_SHARE * design.size.row_cycles() * count as f64;
    let mut norms = vec![0.0f32; design.row_count];
    let parts = design.parts(subset, cycles, 0.0);
    let stretches = design.stretches(subset, &parts, 1, &mut norms);
    let measure = |(part, (first, stretch)): (_, (usize, &mut [f32]))| {
        let mut block = design.block_scratch();
        design.for_blocks(subset, part, |batch| {
            design.rows().square_scores(batch, &metric, &mut block);
            for (&row, norm) in batch.rows().iter().zip(&block) {
                // The 1 stands for the intercept, and gives every row a chance.
                stretch[row as usize - first] = (1.0 + norm).min(most) as f32;
            }
        });
    };
    design.resources.in_order(parts.iter().cloned().zip(stretches), cycles, 8, measure, drop);
    norms
}
