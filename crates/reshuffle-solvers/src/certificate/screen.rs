//! The duals' sums along all columns, without reading most of them.
//!
//! A weight at 0 adds nothing to the gap while its sum `v` stays within its threshold, so for such a
//! column a bound on `|v|` is as good as `v`. The bound comes from the first of these that suffices:
//!
//! 1. The gap has shown the weight to be 0 at the optimum, and so it is *discarded* for this fit.
//! 2. The last bound, plus the column's norm times the distance that the duals have moved since.
//! 3. A product with the column rounded to bytes, plus a bound on the rounding.
//!
//! Only the other columns are read in full.

use reshuffle_data::Values;
use reshuffle_kernels::{Batch, ByteColumns};

use crate::base::vector::{Vector, add, combine, dot};
use crate::design::columns::Columns;
use crate::design::products::Design;
use crate::design::storage::bind_lines;
use crate::regulariser::whole::{Outline, Regulariser};

/// Smaller data is read from the cache faster than its bytes are made.
const LEAST_BYTES: f64 = 2e6;
/// A sum that may be within this share of its threshold is refreshed, to guide the next working set.
const NEAR: f64 = 0.9;

/// For X by columns, under a penalty that gives every weight a threshold.
pub(crate) struct Screen {
    norms: Vec<f64>,
    /// For each feature, a bound on the norm of its sums over the outputs.
    bounds: Vec<f64>,
    discarded: Vec<bool>,
    /// Exact wherever it matters, and otherwise within its bound.
    sums: Vector,
    /// The duals, times their rows' masses, that those are for.
    duals: Vector,
    bytes: Option<ByteColumns>,
}

impl Screen {
    pub(crate) fn suits(design: &Design<'_>, outline: Outline) -> bool {
        design.size.by_columns && outline.sparse && !outline.exempt
    }

    /// Reads every column once. `duals` are multiplied by their rows' masses.
    pub(crate) fn new(design: &Design<'_>, duals: &[f64]) -> Self {
        let (lines, size, stride) = (design.storage.lines(), design.size, design.stride);
        let (kernel, mut sums) = (bind_lines(design.isa, lines), design.zeros());
        let narrow = size.dense
            && stride == 1
            && size.data_bytes() > LEAST_BYTES
            && size.data_bytes() < 2.0 * design.resources.budget.spare();
        let mut bytes =
            narrow.then(|| ByteColumns::new(design.isa, design.features, design.row_count));
        let (mut norms, mut widened) = (Vec::with_capacity(design.features), Vec::new());
        design.resources.meter.charge(design.active, 0);
        for feature in 0..design.features {
            let (only, next, span) = (
                [feature as u32],
                [(feature + 1).min(design.features - 1) as u32],
                feature * design.row_count..(feature + 1) * design.row_count,
            );
            kernel.scores(
                Batch::new(&only).ahead(&next),
                duals,
                stride,
                &mut sums[feature * stride..],
            );
            norms.push(match (&mut bytes, lines.values()) {
                (None, _) => kernel.squared_norm(feature).sqrt(),
                (Some(bytes), Values::F64(values)) => bytes.push(&values[span]),
                (Some(bytes), Values::F32(values)) => {
                    widened.clear();
                    widened.extend(values[span].iter().map(|&x| f64::from(x)));
                    bytes.push(&widened)
                }
            });
        }
        let bounds = sums
            .chunks_exact(stride)
            .take(design.features)
            .map(|sums| dot(sums, sums).sqrt())
            .collect();
        Self {
            norms,
            bounds,
            discarded: vec![false; design.features],
            sums,
            duals: duals.into(),
            bytes,
        }
    }

    /// The sums of the last duals, laid out as a point.
    pub(crate) fn sums(&self) -> Vector {
        self.sums.clone()
    }

    /// Whether a block's weights are 0, and its sums within `share` of its threshold, even with `margin`
    /// times each column's norm.
    #[inline]
    fn is_safe(
        &self,
        regulariser: &Regulariser,
        point: &[f64],
        block: &[u32],
        share: f64,
        margin: f64,
    ) -> bool {
        let pull = |&feature: &u32| {
            let feature = feature as usize;
            ((self.bounds[feature] + margin * self.norms[feature])
                / regulariser.terms.of(feature).threshold())
            .powi(2)
        };
        block.iter().map(pull).sum::<f64>() < share * share
            && regulariser.places(block).all(|at| point[at] == 0.0)
    }

    /// Brings the sums up to new duals.
    pub(crate) fn update(
        &mut self,
        design: &Design<'_>,
        regulariser: &Regulariser,
        point: &[f64],
        duals: &[f64],
    ) {
        let moved = combine(duals, -1.0, &self.duals);
        add(design.isa.dot(&moved, &moved).sqrt(), &self.norms, &mut self.bounds);
        self.duals.copy_from_slice(duals);
        let short = self.bytes.as_ref().map(|bytes| bytes.shorten(duals));
        let (mut doubtful, mut rounded) = (Vec::new(), 0);
        regulariser.for_blocks(|block| {
            let is_out = self.discarded[block[0] as usize]
                && regulariser.places(block).all(|at| point[at] == 0.0);
            if is_out || self.is_safe(regulariser, point, block, NEAR, 0.0) {
                return;
            }
            if let (Some(bytes), Some(short)) = (&self.bytes, &short) {
                for feature in block.iter().map(|&feature| feature as usize) {
                    let (sum, error) = bytes.product(feature, short);
                    (self.sums[feature], self.bounds[feature], rounded) =
                        (sum, sum.abs() + error, rounded + design.row_count);
                }
            }
            if !self.is_safe(
                regulariser,
                point,
                block,
                if short.is_some() { 1.0 } else { NEAR },
                0.0,
            ) {
                doubtful.extend_from_slice(block);
            }
        });
        let (columns, stride) = (Columns::new(design, &doubtful, None), design.stride);
        let mut exact = vec![0.0; doubtful.len() * stride];
        columns.products(duals, stride, &mut exact);
        for (&feature, sums) in doubtful.iter().zip(exact.chunks_exact(stride)) {
            self.sums[feature as usize * stride..][..stride].copy_from_slice(sums);
            self.bounds[feature as usize] = dot(sums, sums).sqrt();
        }
        let entries = (columns.entries + rounded as f64 / 8.0)
            / design.size.row_entries.max(f64::MIN_POSITIVE);
        design.resources.meter.charge((entries as usize).clamp(1, design.active), 0);
    }

    /// Discards the blocks that are 0 at the optimum, given that the optimal duals times their masses
    /// lie within `radius` of the last ones, or of a multiple of them below 1.
    pub(crate) fn discard(&mut self, regulariser: &Regulariser, point: &[f64], radius: f64) {
        regulariser.for_blocks(|block| {
            if self.is_safe(regulariser, point, block, 1.0, radius) {
                block.iter().for_each(|&feature| self.discarded[feature as usize] = true);
            }
        });
    }

    /// For a fit under another penalty.
    pub(crate) fn readmit(&mut self) {
        self.discarded.fill(false);
    }
}
