//! The minimiser of the quadratic model on a working set.
//!
//! The model is a dense Hessian where that costs less than the sweeps over the columns that it saves.

use faer::Mat;

use super::restricted::{Losses, Restricted};
use crate::base::costs;
use crate::base::vector::{Vector, combine, dot, scale, sum_by};
use crate::curvature::column_quadratic::ColumnQuadratic;
use crate::curvature::quadratic::{DenseQuadratic, Quadratic};
use crate::curvature::support_factor::SupportFactor;
use crate::loss::properties::own_curvature;
use crate::problem::evaluation::Evaluation;
use crate::stepping::line_search::Damping;
use crate::stepping::subproblem::statement::Subproblem;

/// Sweeps over the columns that a step is expected to take, and those that it may.
const USUAL_SWEEPS: f64 = 40.0;
const MOST_SWEEPS: f64 = 50.0;
/// Once sweeps have taken this share of the passes allowed, a dense Hessian is worth up to about a second.
const PATIENT_SHARE: f64 = 0.1;
/// Sweeps over the columns end once one gains this share of the first.
const SETTLED: f64 = 2e-3;
/// Classes that move at once can go twice as far as each expects, and would then never settle.
const CLASS_CAUTION: f64 = 1.25;
const MOST_VARIABLES: usize = 6000;

/// What the steps keep from one working set to the next.
pub(super) struct StepState<'m> {
    pub(super) hessian: &'m mut Option<Mat<f64>>,
    pub(super) means: &'m mut Vec<f64>,
    pub(super) factor: &'m mut SupportFactor,
    pub(super) damping: &'m mut Damping,
    /// Cycles of sweeps over the columns since there was last a dense Hessian.
    pub(super) swept: &'m mut f64,
    /// The fits that a kept Hessian would serve.
    pub(super) fits: usize,
}

impl StepState<'_> {
    /// Drops the dense Hessian, once the rows' curvatures have changed.
    pub(super) fn outdate(&mut self) {
        *self.factor = SupportFactor::after_sweeps(self.factor.swept);
        (*self.hessian, *self.means) = Default::default();
    }
}

pub(super) struct Proposal {
    pub(super) direction: Vector,
    /// Each weight's column mean, by curvature.
    pub(super) means: Vec<f64>,
    pub(super) exact: bool,
}

impl Restricted<'_> {
    fn curvatures(&self, losses: &Losses, damping: Damping) -> Vector {
        let (linear, mut curvatures) = (self.linear, Vector::zeros(losses.slopes.len()));
        linear.row_loss.curvatures(&losses.slopes, linear.targets, &mut curvatures);
        if linear.outputs == 1 && !linear.properties.is_quadratic() {
            losses.damp(damping, &mut curvatures);
        }
        curvatures
    }

    pub(super) fn propose(
        &self,
        here: &Evaluation,
        losses: &Losses,
        state: &mut StepState<'_>,
    ) -> Proposal {
        let (linear, columns) = (self.linear, &self.columns);
        let keeps = linear.properties.is_quadratic() && linear.outputs == 1;
        let blocks = if linear.properties.coupled {
            linear.outputs * (linear.outputs + 1) / 2
        } else {
            linear.outputs
        };
        let price =
            blocks as f64 * columns.square_cycles(state.hessian.as_ref().map_or(0, Mat::nrows));
        let (variables, sweep) = (
            here.point.len(),
            2.0 * linear.outputs as f64 * columns.entries * costs::column_entry(columns.is_dense()),
        );
        let fits = variables <= MOST_VARIABLES
            && 24.0 * (variables as f64).powi(2) <= linear.resources.budget.room();
        let is_quicker = costs::hessian_sweep(variables as f64, variables as f64) <= sweep
            && price <= USUAL_SWEEPS * sweep * if keeps { state.fits as f64 } else { 1.0 };
        let factor =
            if state.hessian.is_some() { 0.0 } else { costs::grown_factor(variables as f64) };
        let mut subproblem = Subproblem {
            regulariser: &self.regulariser,
            values: here.point.clone(),
            has_intercepts: false,
            resources: linear.resources,
            residual: (2.0 * here.objective).sqrt(),
        };
        let meter = &linear.resources.meter;
        let is_slow =
            *state.swept > 0.0 && meter.rows() as f64 > PATIENT_SHARE * meter.left() as f64;
        let affordable = if is_slow { costs::RESCUE } else { costs::FINISHING };
        let mut curvatures = self.curvatures(losses, *state.damping);
        if fits && (is_quicker || price + factor <= state.swept.max(affordable)) {
            self.charge(columns.entries);
            *state.swept = (*state.swept - 0.5 * (price + factor)).max(if keeps || is_slow {
                *state.swept
            } else {
                0.0
            });
            return match linear.outputs {
                1 => self.propose_densely(here, &self.by_mass(&curvatures), subproblem, state),
                _ => self.propose_jointly(here, &curvatures, subproblem),
            };
        }
        state.outdate();
        if linear.properties.coupled {
            curvatures
                .iter_mut()
                .for_each(|chance| *chance = CLASS_CAUTION * own_curvature(true, *chance));
            losses.damp(*state.damping, &mut curvatures);
        }
        let mut model = ColumnQuadratic::new(
            linear,
            columns,
            &self.by_mass(&losses.slopes),
            &self.by_mass(&curvatures),
        );
        let left = linear.resources.meter.left().saturating_sub(linear.active) as f64
            * linear.size.row_entries;
        let most = 2.0 * linear.outputs as f64 * left.min(MOST_SWEEPS * columns.entries);
        subproblem.sweep(&mut model, SETTLED, |model, _| model.entries() < most);
        self.charge(model.entries() / (2 * linear.outputs) as f64);
        *state.swept += model.spent();
        let mut direction = combine(&subproblem.values, -1.0, &here.point);
        (0..linear.outputs)
            .for_each(|output| direction[self.count() + output] = model.intercept_step(output));
        Proposal { direction, means: model.means(), exact: false }
    }

    /// The columns' means by these weights, or 0 without an intercept; and the weights' sum.
    fn means(&self, weights: &[f64]) -> (Vec<f64>, f64) {
        let (mut means, total) = (vec![0.0; self.columns.len()], sum_by(weights, |weight| weight));
        if self.linear.intercept && total > 0.0 {
            self.columns.products(weights, 1, &mut means);
            scale(total.recip(), &mut means);
        }
        (means, total)
    }

    /// For one output, whose intercept the centred columns leave on its own.
    fn propose_densely(
        &self,
        here: &Evaluation,
        weights: &[f64],
        mut subproblem: Subproblem<'_>,
        state: &mut StepState<'_>,
    ) -> Proposal {
        let ((mut means, total), count) = (self.means(weights), self.count());
        means[..state.means.len()].copy_from_slice(state.means);
        let mut hessian = state.hessian.take().unwrap_or_else(Mat::new);
        self.columns.extend_square(weights, &means, &mut hessian);
        let sum = here.totals.gradient[count];
        let slopes = combine(&here.totals.gradient[..count], -sum, &means).to_vec();
        let exact = subproblem.minimise(&mut DenseQuadratic::new(&hessian, slopes), state.factor);
        let mut direction = combine(&subproblem.values, -1.0, &here.point);
        direction[count] = if total > 0.0 { -sum / total - dot(&means, &direction) } else { 0.0 };
        (*state.hessian, *state.means) = (Some(hessian), means.clone());
        Proposal { direction, means, exact }
    }

    /// For several outputs, with one Hessian over all their weights and intercepts.
    fn propose_jointly(
        &self,
        here: &Evaluation,
        curvatures: &[f64],
        mut subproblem: Subproblem<'_>,
    ) -> Proposal {
        let (linear, stride, count, len) =
            (self.linear, self.linear.stride, self.count(), self.columns.len());
        let (centres, _) =
            self.means(&Vec::from_iter((0..linear.row_count).map(|row| linear.mass(row))));
        let mut hessian = Mat::zeros(count + stride, count + stride);
        for (first, second) in
            (0..linear.outputs).flat_map(|first| (0..=first).map(move |second| (first, second)))
        {
            if first != second && !linear.properties.coupled {
                continue;
            }
            let weight = |(row, chances): (usize, &[f64])| match linear.mass(row) {
                0.0 => 0.0,
                mass if first == second => {
                    mass * own_curvature(linear.properties.coupled, chances[first])
                }
                mass => mass * chances[first] * chances[second],
            };
            let weights: Vec<f64> =
                curvatures.chunks_exact(stride).enumerate().map(weight).collect();
            let ((means, total), mut square) = (self.means(&weights), Mat::new());
            self.columns.extend_square(&weights, &centres, &mut square);
            let entry = |a: usize, b: usize| match (a < len, b < len) {
                (true, true) => square[(a, b)],
                (false, false) => total,
                _ => total * (means[a.min(b)] - centres[a.min(b)]),
            };
            for (a, b) in (0..=len).flat_map(|a| (0..=len).map(move |b| (a, b))) {
                let entry = if first == second { entry(a, b) } else { -entry(a, b) };
                hessian[(a * stride + first, b * stride + second)] = entry;
                hessian[(b * stride + second, a * stride + first)] = entry;
            }
        }
        let means: Vec<f64> =
            centres.iter().flat_map(|&centre| std::iter::repeat_n(centre, stride)).collect();
        let mut slopes = here.totals.gradient.to_vec();
        (0..count).for_each(|at| slopes[at] -= means[at] * slopes[count + at % stride]);
        subproblem.has_intercepts = linear.intercept;
        let exact = subproblem
            .minimise(&mut DenseQuadratic::new(&hessian, slopes), &mut SupportFactor::default());
        let mut direction = combine(&subproblem.values, -1.0, &here.point);
        (0..count).for_each(|at| direction[count + at % stride] -= means[at] * direction[at]);
        Proposal { direction, means, exact }
    }
}
