//! What the models crate reads of a problem, for the work that follows a fit or wraps it.

use reshuffle_data::Values;
use reshuffle_kernels::Entries;

use super::statement::Problem;
use crate::base::error::Error;
use crate::base::resources::Resources;
use crate::design::owned::OwnedMatrix;
use crate::design::products::{Design, Weighting};
use crate::design::storage::Storage;
use crate::regulariser::whole::Regulariser;

#[doc(hidden)]
impl<'a> Problem<'a> {
    /// Fixes the columns' standard deviations, so that other row weights leave the penalty as it is.
    #[must_use]
    pub fn with_fixed_scales(mut self) -> Self {
        if self.standardize && self.per_feature.scales.is_none() {
            let resources = Resources::unlimited();
            let design = Design::new(self.storage, self.weighting, self.intercept, 1, &resources);
            self.per_feature.scales = Some(design.spreads().into());
        }
        self
    }

    /// The same rows and penalty with other targets and weights. The caller has checked the targets.
    pub fn retargeted(&self, targets: &'a [f64], weights: &'a [f64]) -> Result<Self, Error> {
        Self { targets, ..self.clone() }.weights(weights)
    }

    /// Each feature's l2, l1, lower bound and upper bound, once the scales are fixed.
    pub fn feature_terms(&self) -> Vec<[f64; 4]> {
        let terms = self.regulariser().terms;
        let each = (0..self.storage.columns()).map(|feature| terms.of(feature));
        each.map(|term| [term.curvature(), term.threshold(), term.bounds().0, term.bounds().1])
            .collect()
    }

    /// The penalty on one row of weights, once the scales are fixed.
    pub fn penalty_on(&self, weights: &[f64]) -> f64 {
        self.regulariser().value(&[weights, &[0.0]].concat())
    }

    fn regulariser(&self) -> Regulariser {
        Regulariser::new(self.penalty, &self.per_feature, self.storage.columns(), 1)
    }
}

#[doc(hidden)]
impl Storage<'_> {
    /// The share of a column that may be rounding error.
    pub fn precision(&self) -> f64 {
        self.rounding()
    }

    /// Calls `each` with the features and values of every row in turn, zeros aside.
    pub fn each_row<E>(
        &self,
        mut each: impl FnMut(usize, &[(usize, f64)]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (resources, rows) = (Resources::unlimited(), self.rows());
        let (mut stored, mut entries) = (Entries::default(), Vec::new());
        let copy;
        let storage = match *self {
            Self::Columns(transpose) if transpose.pattern().is_none() => {
                for row in 0..rows {
                    let value = |column: usize| match transpose.values() {
                        Values::F64(values) => values[column * rows + row],
                        Values::F32(values) => values[column * rows + row].into(),
                    };
                    let all = (0..self.columns()).map(|column| (column, value(column)));
                    entries.clear();
                    entries.extend(all.filter(|entry| entry.1 != 0.0));
                    each(row, &entries)?;
                }
                return Ok(());
            }
            Self::Columns(transpose) => {
                copy = OwnedMatrix::transposed(transpose, &resources);
                Storage::Rows(copy.view())
            }
            by_rows => by_rows,
        };
        let design = Design::new(storage, Weighting::even(rows), false, 1, &resources);
        for row in 0..rows {
            design.rows().entries(row, &mut stored);
            entries.clear();
            entries.extend(stored.iter().filter(|entry| entry.1 != 0.0));
            each(row, &entries)?;
        }
        Ok(())
    }
}
