//! A problem bound to the kernels: its design, targets, loss and regulariser.

use std::ops::Deref;
use std::sync::OnceLock;

use reshuffle_kernels::Batch;

use super::coefficients::Coefficients;
use super::statement::Problem;
use super::statistics::Statistics;
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::design::products::Design;
use crate::design::storage::Storage;
use crate::loss::pieces::Pieces;
use crate::loss::properties::Properties;
use crate::loss::row_loss::RowLoss;
use crate::regulariser::penalty::Penalty;
use crate::regulariser::term::Term;
use crate::regulariser::whole::Regulariser;

/// It stands for its design wherever only that is needed.
pub(crate) struct Linear<'a> {
    pub(crate) problem: Problem<'a>,
    design: Design<'a>,
    pub(crate) targets: &'a [f64],
    pub(crate) offsets: Option<&'a [f64]>,
    pub(crate) row_loss: Box<dyn RowLoss>,
    pub(crate) properties: Properties,
    pub(crate) regulariser: Regulariser,
    statistics: OnceLock<Statistics>,
}

impl<'a> Deref for Linear<'a> {
    type Target = Design<'a>;

    fn deref(&self) -> &Design<'a> {
        &self.design
    }
}

impl<'a> Linear<'a> {
    pub(crate) fn new(mut problem: Problem<'a>, resources: &'a Resources) -> Self {
        let Problem { storage, weighting, intercept, loss, targets, offsets, penalty, .. } =
            problem;
        let design = Design::new(storage, weighting, intercept, loss.outputs(), resources);
        if problem.standardize && problem.per_feature.scales.is_none() {
            problem.per_feature.scales = Some(design.spreads().into());
        }
        let row_loss = loss.bind(design.isa);
        Self {
            regulariser: Regulariser::new(
                penalty,
                &problem.per_feature,
                design.features,
                design.outputs,
            ),
            properties: row_loss.properties(),
            statistics: OnceLock::new(),
            row_loss,
            design,
            targets,
            offsets,
            problem,
        }
    }

    /// The same problem under another penalty.
    pub(crate) fn under(&self, penalty: Penalty) -> Self {
        let statistics = self.statistics.clone();
        Self { statistics, ..Self::new(self.problem.clone().penalty(penalty), self.resources) }
    }

    /// The same problem on a copy of X.
    pub(crate) fn stored_as<'b>(&'b self, storage: Storage<'b>) -> Linear<'b> {
        Linear::new(Problem { storage, ..self.problem.clone() }, self.resources)
    }

    #[inline]
    pub(crate) fn target(&self, row: usize) -> &[f64] {
        &self.targets[row * self.properties.targets..][..self.properties.targets]
    }

    /// A row's loss, for a method that has asked for one with pieces.
    #[inline]
    pub(crate) fn pieces(&self, row: usize) -> Pieces {
        self.row_loss.pieces(self.target(row)).expect("the loss has pieces")
    }

    /// Reads a few rows, the first time.
    pub(crate) fn statistics(&self) -> Statistics {
        *self.statistics.get_or_init(|| Statistics::new(self, self.row_loss.as_ref(), self.targets))
    }

    /// Whether only the differences between the classes' weights on this feature count.
    pub(crate) fn has_gauge(&self, feature: usize) -> bool {
        self.properties.shift_invariant && *self.regulariser.terms.of(feature) == Term::FREE
    }

    #[inline]
    pub(crate) fn scores(&self, batch: Batch<'_>, point: &[f64], out: &mut [f64]) {
        self.products(batch, point, out);
        if let Some(offsets) = self.offsets {
            out.iter_mut().zip(batch.rows()).for_each(|(z, &row)| *z += offsets[row as usize]);
        }
    }

    /// Weights as near 0 as their bounds allow, and intercepts that about fit the targets.
    pub(crate) fn origin(&self) -> Vector {
        let mut point = self.zeros();
        if self.intercept {
            let intercepts = &mut point[self.features * self.stride..];
            self.row_loss.null_scores(self.targets, self.weights, intercepts);
            if let Some(offsets) = self.offsets {
                let terms = offsets.iter().enumerate().map(|(row, offset)| self.mass(row) * offset);
                intercepts[0] -= terms.sum::<f64>();
            }
        }
        self.regulariser.clamp(&mut point);
        point
    }

    /// The nearest point that this problem allows.
    pub(crate) fn admit(&self, mut point: Vector) -> Vector {
        let (weights, intercepts) = point.split_at_mut(self.weight_count());
        if self.regulariser.is_smooth() {
            self.centre_classes(weights);
        }
        self.regulariser.clamp(weights);
        if !self.intercept {
            intercepts.fill(0.0);
        }
        point
    }

    /// Removes what all classes have in common, which changes no loss under softmax.
    pub(crate) fn centre_classes(&self, values: &mut [f64]) {
        if self.properties.shift_invariant {
            for classes in
                values.chunks_exact_mut(self.stride).map(|part| &mut part[..self.outputs])
            {
                let mean = classes.iter().sum::<f64>() / self.outputs as f64;
                classes.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }

    pub(crate) fn coefficients(&self, mut point: Vector) -> Coefficients {
        self.centre_classes(&mut point[self.weight_count()..]);
        // An average of points on a bound may round to beyond it.
        self.regulariser.clamp(&mut point);
        Coefficients::from_point(&point, self.outputs)
    }
}
