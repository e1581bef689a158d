//! The columns that `coordinate` works on, and what it keeps of them between epochs and fits.

use faer::Mat;

use crate::base::error::Result;
use crate::base::vector::Vector;
use crate::certificate::screen::Screen;
use crate::curvature::support_factor::SupportFactor;
use crate::curvature::working_set::demand;
use crate::design::owned::{OwnedMatrix, SPARSE_ENTRY_BYTES};
use crate::design::products::Design;
use crate::regulariser::whole::Regulariser;

/// Blocks that may enter at once, unless more are in use.
const LEAST_ENTERING: usize = 48;
/// A Hessian that is kept is cut down once it has this many times the columns that are wanted.
const ROOMY: usize = 2;
/// A block stays while its pull is within this share of its threshold.
const STAYS: f64 = -0.1;

#[derive(Default)]
pub(crate) struct WorkingColumns {
    pub(crate) features: Vec<u32>,
    /// Those columns, if X is stored by rows.
    pub(crate) copy: Option<OwnedMatrix>,
    pub(crate) copy_bytes: f64,
    /// Under least squares: the Hessian of the first few, their means, and its factor on the weights in use.
    pub(crate) hessian: Option<Mat<f64>>,
    pub(crate) means: Vec<f64>,
    pub(crate) factor: SupportFactor,
    pub(crate) screen: Option<Screen>,
    /// The duals' sums at the last check, and the penalty's strength then.
    pub(crate) checked: Option<(Vector, f64)>,
}

/// How strongly a block asks to be in the working set. See [`demand`].
fn block_demand(regulariser: &Regulariser, block: &[u32], point: &[f64], sums: &[f64]) -> f64 {
    let (places, terms) = (|| regulariser.places(block), &regulariser.terms);
    let term = terms.of(block[0] as usize);
    if places().any(|at| point[at] != 0.0) {
        f64::INFINITY
    } else if regulariser.outline.grouped && term.threshold() > 0.0 {
        let pulled = places().filter(|&at| !terms.at(at).is_blocked(0.0, sums[at]));
        pulled.map(|at| (sums[at] / terms.at(at).threshold()).powi(2)).sum::<f64>().sqrt() - 1.0
    } else {
        places().map(|at| demand(terms.at(at), 0.0, sums[at])).fold(f64::NEG_INFINITY, f64::max)
    }
}

impl WorkingColumns {
    /// Takes in the blocks in use, and those whose demand exceeds `least`, the strongest first. Returns
    /// whether there was room for all that want to move.
    pub(crate) fn renew(
        &mut self,
        design: &Design<'_>,
        regulariser: &Regulariser,
        point: &[f64],
        sums: &[f64],
        least: f64,
    ) -> Result<bool> {
        let mut inside = vec![false; design.features];
        self.features.iter().for_each(|&feature| inside[feature as usize] = true);
        let (mut wanted, mut entering, mut in_use) = (vec![false; design.features], Vec::new(), 0);
        regulariser.for_blocks(|block| {
            let demand = block_demand(regulariser, block, point, sums);
            in_use += usize::from(demand == f64::INFINITY);
            if inside[block[0] as usize] {
                block
                    .iter()
                    .for_each(|&feature| wanted[feature as usize] = demand > STAYS.min(least));
            } else if demand > least {
                entering.push((demand, block.to_vec()));
            }
        });
        entering.sort_by(|a, b| b.0.total_cmp(&a.0));
        let room =
            in_use.max(LEAST_ENTERING) + entering.partition_point(|block| block.0 == f64::INFINITY);
        let complete = entering.get(room).is_none_or(|block| block.0 <= 0.0);
        entering.truncate(room);

        let kept: Vec<usize> =
            (0..self.features.len()).filter(|&at| wanted[self.features[at] as usize]).collect();
        let is_cheap = self.hessian.is_some() || (self.copy.is_some() && entering.is_empty());
        let shrinks = self.features.len()
            > if is_cheap { ROOMY * kept.len() + LEAST_ENTERING } else { kept.len() };
        if shrinks {
            self.keep(&kept);
        }
        self.features.extend(entering.iter().flat_map(|block| &block.1));
        if !design.size.by_columns && (shrinks || !entering.is_empty() || self.copy.is_none()) {
            self.copy = None;
            let entries =
                (self.features.len() as f64).min(design.size.row_entries) * design.row_count as f64;
            let bytes = entries * if design.size.dense { 8.0 } else { 16.0 + SPARSE_ENTRY_BYTES };
            let purpose = || format!("a copy of the {} columns in use", self.features.len());
            drop(design.resources.budget.claim(
                bytes,
                purpose,
                "store X in Fortran order or as CSC",
            )?);
            design.resources.meter.charge(design.active, 0);
            (self.copy, self.copy_bytes) = (Some(design.select(&self.features)), bytes);
        }
        Ok(complete)
    }

    /// Keeps the columns at these positions, which rise.
    fn keep(&mut self, kept: &[usize]) {
        self.features = kept.iter().map(|&at| self.features[at]).collect();
        let known = &kept[..kept.partition_point(|&at| at < self.means.len())];
        self.means = known.iter().map(|&at| self.means[at]).collect();
        if let Some(hessian) = &mut self.hessian {
            *hessian = Mat::from_fn(known.len(), known.len(), |a, b| hessian[(known[a], known[b])]);
        }
        self.factor.rename(|at| known.binary_search(&at).ok());
    }
}
