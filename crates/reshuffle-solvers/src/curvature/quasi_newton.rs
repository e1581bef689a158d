//! L-BFGS whose first matrix is a sampled Hessian: dense on the heaviest columns, diagonal on the rest.

use reshuffle_kernels::{Cholesky, Symmetric};

use super::diagonal::Diagonal;
use super::head::Head;
use super::local_model::{Effort, LocalModel, is_gauge};
use super::pairs::Pairs;
use super::recorded::Curvatures;
use super::sample::Sample;
use crate::base::costs;
use crate::base::vector::{Vector, scale};
use crate::problem::linear::Linear;

const MOST_PAIRS: f64 = 30.0;
/// A sampled diagonal entry is raised to this share of the exact one, where that is known.
const DIAGONAL_FLOOR: f64 = 0.5;

pub(crate) struct QuasiNewton {
    head: Head,
    /// One for all outputs together, or one for each.
    factors: Vec<Cholesky>,
    tail: Option<Diagonal>,
    sample: Option<Sample>,
    pairs: Pairs,
    /// Corrects the first matrix's size along the last step.
    sizing: f64,
    cycles: f64,
}

impl QuasiNewton {
    pub(crate) fn new(linear: &Linear<'_>, curvatures: Curvatures<'_>, effort: Effort) -> Self {
        let outputs = linear.outputs;
        let affordable =
            (linear.resources.budget.spare() / (16.0 * (outputs + 1) as f64)).sqrt() as usize;
        let most = effort.columns.min(affordable);
        let has_tail = linear.features > most;
        let diagonal = has_tail.then(|| Diagonal::new(linear, curvatures));
        let mut columns: Vec<u32> = (0..linear.features as u32).collect();
        if let Some(diagonal) = &diagonal {
            let weights: Vec<f64> = diagonal
                .spreads
                .chunks_exact(linear.stride)
                .map(|part| part.iter().sum())
                .collect();
            columns.select_nth_unstable_by(most, |&a, &b| {
                weights[b as usize].total_cmp(&weights[a as usize])
            });
            columns.truncate(most);
        }
        let mut head = Head::rarest_first(linear, columns);
        if linear.size.dense && linear.regulariser.convexity() > 0.0 {
            head.allow_single(
                linear.regulariser.convexity(),
                linear.statistics().weight_curvature(linear.features),
            );
        }
        let (len, size) = (head.len(), effort.rows(head.len()));
        let factor = |matrix, first, joint| Self::factor(linear, &head, None, matrix, first, joint);
        let joint = outputs == 1 || len * outputs <= most;
        // Apart, each class draws its own rows, as its curvature lies on few.
        let size = if joint { size * outputs } else { (2 * size / outputs).max(len) };
        let norms = head.leverages(linear, curvatures, &linear.regulariser.terms, size);
        let sweeps = f64::from(has_tail) + costs::NORMS_SHARE * f64::from(!norms.is_empty());
        let mut cycles = sweeps * linear.size.row_cycles() * linear.count(curvatures.subset) as f64;
        let (mut factors, mut sample) = (Vec::new(), None);
        if joint {
            let drawn = Sample::draw(linear, curvatures, &norms, size, None, effort.seed);
            factors.push(factor(head.joint(linear, &drawn), 0, true));
            cycles += head.gram_cycles(drawn.rows.len() * outputs * (outputs + 1) / 2)
                + costs::factor((len * outputs) as f64);
            sample = Some(drawn);
        } else {
            let block = |output| {
                let drawn =
                    Sample::draw(linear, curvatures, &norms, size, Some(output), effort.seed);
                (factor(head.block(linear, &drawn, output), output * len, false), drawn.rows.len())
            };
            let expected = outputs as f64 * (head.gram_cycles(size) + costs::factor(len as f64));
            linear.resources.in_order(0..outputs, expected, 8, block, |(factor, rows)| {
                factors.push(factor);
                cycles += head.gram_cycles(rows) + costs::factor(len as f64);
            });
        }
        Self { sample, cycles, ..Self::from_factors(head, factors, diagonal) }
    }

    pub(crate) fn from_factors(head: Head, factors: Vec<Cholesky>, tail: Option<Diagonal>) -> Self {
        Self {
            head,
            factors,
            tail,
            sample: None,
            pairs: Pairs::default(),
            sizing: 1.0,
            cycles: 0.0,
        }
    }

    /// Factors the loss's Hessian, with the regulariser's, in the head's variables from `first` on, which are all of them if `joint`.
    pub(crate) fn factor(
        linear: &Linear<'_>,
        head: &Head,
        diagonal: Option<&Diagonal>,
        matrix: Symmetric,
        first: usize,
        joint: bool,
    ) -> Cholesky {
        let places = head.places(linear);
        let mut matrix = head.with_smooth_part(&linear.regulariser.terms, matrix);
        for at in 0..matrix.size() {
            let entry = &mut matrix.upper_mut(at)[0];
            if let Some(diagonal) = diagonal {
                *entry = entry.max(DIAGONAL_FLOOR * diagonal.spreads[places[first + at]]);
            }
            if joint && is_gauge(linear, head, at) {
                *entry = 0.0;
            }
        }
        Cholesky::new(linear.isa, matrix)
    }

    fn solve_head(&self, linear: &Linear<'_>, gradient: &[f64]) -> Vector {
        let mut variables = self.head.gather(linear, gradient);
        let size = (variables.len() / self.factors.len()).max(1);
        let parts = self.factors.iter().zip(variables.chunks_exact_mut(size));
        let cycles = self.factors.len() as f64 * costs::substitution(size as f64);
        linear.resources.in_order(parts, cycles, 8, |(factor, part)| factor.solve(part), drop);
        self.head.scatter(linear, &variables)
    }

    /// The inverse of the first matrix.
    pub(crate) fn precondition(&self, linear: &Linear<'_>, gradient: &[f64]) -> Vector {
        let mut step = self.solve_head(linear, gradient);
        if let Some(tail) = &self.tail {
            let stride = linear.stride;
            tail.solve(
                linear,
                &linear.regulariser.terms,
                gradient,
                |at| !self.head.contains(if stride == 1 { at } else { at / stride }),
                &mut step,
            );
        }
        linear.centre_classes(&mut step);
        step
    }
}

impl LocalModel for QuasiNewton {
    fn direction(&mut self, linear: &Linear<'_>, _: &[f64], gradient: &[f64]) -> Vector {
        let (rest, shares) = self.pairs.split(linear.isa, gradient);
        let mut direction = self.precondition(linear, &rest);
        scale(-self.sizing, &mut direction);
        self.pairs.complete(linear.isa, &shares, &mut direction);
        direction
    }

    fn learn(&mut self, linear: &Linear<'_>, step: Vector, change: Vector) {
        let product = linear.isa.dot(&step, &change);
        let sizing = product / linear.isa.dot(&change, &self.precondition(linear, &change));
        if !(product.is_normal() && sizing.is_normal() && product > 0.0 && sizing > 0.0) {
            return;
        }
        let room =
            (0.25 * linear.size.data_bytes()).max(4e6).min(0.25 * linear.resources.budget.spare());
        let most = (room / (16.0 * step.len() as f64)).clamp(4.0, MOST_PAIRS);
        self.sizing = sizing;
        self.pairs.push(step, change, product, most);
    }

    fn sample(&self) -> Option<&Sample> {
        self.sample.as_ref()
    }

    fn solve(&self, linear: &Linear<'_>, _: &[f64], residual: &[f64]) -> Vector {
        self.solve_head(linear, residual)
    }

    fn cycles(&self) -> f64 {
        self.cycles
    }
}
