//! Problems of least squares that differ only in their targets, as one with a matrix of them.

use super::solver::Solver;
use crate::base::error::{Error, Result, overflow, positive};
use crate::base::vector::Vector;
use crate::certificate::measurement::Measurement;
use crate::curvature::system::System;
use crate::loss::kind::Loss;
use crate::methods::direct::leave_out::leave_one_out;
use crate::methods::direct::start::Direct;
use crate::problem::coefficients::Coefficients;
use crate::problem::linear::Linear;
use crate::problem::solution::{Progress, Solution};
use crate::problem::statement::Problem;
use crate::regulariser::penalty::Penalty;
use crate::regulariser::whole::Regulariser;

impl Problem<'_> {
    /// Whether both are least squares on the same arrays, with the same settings.
    pub(super) fn differs_only_in_targets(&self, other: &Problem<'_>) -> bool {
        let same = |a: Option<&[f64]>, b: Option<&[f64]>| {
            a.map(<[f64]>::as_ptr) == b.map(<[f64]>::as_ptr) || a == b
        };
        let is_plain = |problem: &Problem<'_>| {
            problem.loss == Loss::Squared && problem.per_feature.bounds.is_none()
        };
        is_plain(self)
            && is_plain(other)
            && self.storage.is_same(&other.storage)
            && same(self.weighting.weights, other.weighting.weights)
            && same(self.per_feature.factors, other.per_feature.factors)
            && (self.intercept, self.standardize) == (other.intercept, other.standardize)
    }
}

/// The problems' targets less their offsets, row after row.
pub(super) fn target_matrix(problems: &[&Problem<'_>]) -> Vector {
    const BAND: usize = 64;
    let (rows, width) = (problems[0].targets.len(), problems.len());
    let mut matrix = Vector::zeros(rows * width);
    for (band, into) in matrix.chunks_mut(BAND * width).enumerate() {
        for (column, problem) in problems.iter().enumerate() {
            for (row, to) in (band * BAND..).zip(into[column..].iter_mut().step_by(width)) {
                *to = problem.targets[row] - problem.offsets.map_or(0.0, |offsets| offsets[row]);
            }
        }
    }
    matrix
}

pub(super) fn joined<'a>(first: &Problem<'a>, matrix: &'a [f64]) -> Problem<'a> {
    let loss = Loss::MultiSquared { targets: matrix.len() / first.targets.len() };
    Problem { targets: matrix, loss, offsets: None, ..first.clone() }
}

/// One target's part of a joint direct solve. None unless that proves it on its own.
pub(super) fn part_of(joint: &Solution, output: usize, tolerance: f64) -> Option<Solution> {
    let (all, features) =
        (&joint.coefficients, joint.coefficients.weights().len() / joint.outputs.len().max(1));
    let measured = Measurement::of_solve(*joint.outputs.get(output)?, joint.gap.is_some());
    let weights = all.weights()[output * features..][..features].to_vec();
    let progress = |epoch: &Progress| Progress {
        objective: Some(measured.objective),
        gap: measured.gap,
        ..*epoch
    };
    Some(Solution {
        coefficients: Coefficients::new(weights, vec![all.intercepts()[output]]).ok()?,
        objective: Some(measured.objective),
        gap: measured.gap,
        coef_error: measured.step,
        singular_values: joint.singular_values.clone(),
        strategy: joint.strategy.clone(),
        notes: joint.notes.clone(),
        history: joint.history.iter().map(progress).collect(),
        outputs: Vec::new(),
        ..*joint
    })
    .filter(|_| measured.error <= tolerance)
}

impl Solver {
    /// The residual `y − ŷ` of each row under the ridge fit to all other rows, by strength, then problem,
    /// then row. `S · l2` stays as it is when a row is left out.
    ///
    /// The problems must be of least squares, without bounds, and differ only in targets and offsets. One
    /// decomposition serves them all. Their own penalties' strengths play no part.
    pub fn leave_one_out(&self, problems: &[Problem<'_>], l2s: &[f64]) -> Result<Vec<f64>> {
        let mut rising = l2s
            .iter()
            .map(|&l2| positive("each l2 of leave-one-out", l2))
            .collect::<Result<Vec<_>>>()?;
        rising.sort_by(f64::total_cmp);
        let (problems, Some(first)) =
            (Vec::from_iter(problems), problems.first().filter(|_| !l2s.is_empty()))
        else {
            return Ok(Vec::new());
        };
        if !problems.iter().all(|problem| problem.differs_only_in_targets(first)) {
            let message = "leave-one-out takes least squares without bounds, on the same rows and weights; use folds";
            return Err(Error::Unsupported(message.into()));
        }
        let (resources, size) = (self.resources_for(&problems, l2s.len())?, first.size());
        let outline =
            Regulariser::new(Penalty::new(1.0, 0.0)?, &first.per_feature, size.features, 1).outline;
        let count = l2s.len() * problems.len();
        let bytes = 8.0
            * (count + problems.len()) as f64
            * (size.stored_rows + 2 * size.features.min(size.rows)) as f64;
        let faer =
            if resources.budget.allows_faer() { 0.0 } else { resources.budget.least_for_faer() };
        let purpose = || {
            format!(
                "leave-one-out for {} rows, {} features and {count} fits",
                size.rows, size.features
            )
        };
        let _memory = resources.budget.claim(
            bytes + faer + 2.0 * Direct::matrix_bytes(size, outline),
            purpose,
            "use folds",
        )?;
        let targets = target_matrix(&problems);
        let linear =
            Linear::new(joined(first, &targets).penalty(Penalty::new(rising[0], 0.0)?), &resources);
        let mut system = System::new(&linear, false);
        if !system.is_finite() {
            return Err(linear.bad_value().unwrap_or_else(overflow));
        }
        // The weakest penalty that leaves the matrix well conditioned, which may be none of those given.
        let stronger =
            std::iter::successors(rising.last().map(|l2| 100.0 * l2), |l2| Some(100.0 * l2))
                .take_while(|l2| l2.is_finite());
        for base in
            rising.iter().copied().chain(stronger).take_while(|_| !resources.meter.cancelled())
        {
            let linear = linear.under(Penalty::new(base, 0.0)?);
            let Some(pencil) = system
                .factor(&linear, 0)
                .and_then(|inverse| inverse.pencil(&system.ridge(&linear.regulariser)))
            else {
                continue;
            };
            let mut residuals = vec![0.0; count * size.stored_rows];
            leave_one_out(
                &linear,
                &system,
                &pencil,
                &Vec::from_iter(l2s.iter().map(|l2| l2 / base)),
                &mut residuals,
            );
            return if resources.meter.cancelled() { Err(Error::Cancelled) } else { Ok(residuals) };
        }
        let dependent = || {
            Error::Unsupported("leave-one-out needs the features without a penalty to be independent; penalise them, or use folds".into())
        };
        Err(if resources.meter.cancelled() { Error::Cancelled } else { dependent() })
    }
}
