//! L-BFGS for several scores a row on a table. Its first matrix is each output's own Hessian, of all rows.

use super::local_model::LocalModel;
use super::pairs::Pairs;
use super::recorded::Curvatures;
use super::sample::Sample;
use super::schur::Schur;
use crate::base::budget::ALWAYS_ALLOWED;
use crate::base::costs;
use crate::base::vector::{Vector, scale};
use crate::design::size::TableExpenses;
use crate::design::table_square::{Blocks, TableSquare};
use crate::loss::properties::own_curvature;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;

/// The passes that all outputs' Hessians may cost.
const DEAREST: f64 = 30.0;
/// Up to this many weights, a sampled Hessian of all outputs together is quicker.
const MOST_JOINT: usize = 256;
const MOST_PAIRS: f64 = 12.0;
/// The share of a step's gain that an iterative solve may miss.
const ACCURACY: f64 = 1e-3;
/// Keeps a Hessian from being singular where a class has no chance.
const LEAST_CURVATURE: f64 = 1e-12;

pub(crate) struct TableClasses {
    outputs: Vec<(TableSquare, Schur)>,
    pairs: Pairs,
    /// Corrects the first matrix's size along the last step.
    sizing: f64,
    cycles: f64,
}

impl TableClasses {
    /// Whether X is a table on which this is quick and has room.
    pub(crate) fn suits(profile: &Profile) -> bool {
        let Profile { size, outline, properties, spare, .. } = *profile;
        let is_cheap = |table: TableExpenses| {
            let (expense, outputs) = (table.any_large, size.outputs as f64);
            outputs * expense.cycles <= DEAREST * size.pass_cycles() + costs::BRIEF
                && outputs * expense.bytes <= (0.5 * spare).max(ALWAYS_ALLOWED)
        };
        size.outputs > 1
            && outline.is_smooth()
            && properties.coupled
            && size.table.is_some_and(is_cheap)
    }

    /// Whether X is a table with too many weights for one Hessian of all outputs.
    pub(crate) fn is_due(linear: &Linear<'_>) -> bool {
        linear.size.table.is_some()
            && linear.outputs > 1
            && linear.regulariser.is_smooth()
            && linear.features * linear.outputs > MOST_JOINT
    }

    /// None unless it is due. The `curvatures` must then be those of all rows.
    pub(crate) fn new(linear: &Linear<'_>, curvatures: Curvatures<'_>) -> Option<Self> {
        let table = linear.storage.table().filter(|_| Self::is_due(linear))?;
        let expense = linear.size.table?.any_large;
        let blocks = Blocks::of(linear, table, expense.large);
        let output = |output: usize| {
            let weight = |row: usize| {
                let own = own_curvature(
                    curvatures.coupled,
                    curvatures.values[row * linear.stride + output],
                );
                linear.mass(row) * own.max(LEAST_CURVATURE)
            };
            let square = linear
                .resources
                .meter
                .unmetered(|| TableSquare::of(linear, table, blocks.clone(), weight));
            let schur = Schur::new(linear, &square, |_| true);
            (square, schur)
        };
        // A pass also reads each row once for all outputs.
        linear.resources.meter.charge(linear.active, 0);
        Some(Self {
            outputs: (0..linear.outputs).map(output).collect(),
            pairs: Pairs::default(),
            sizing: 1.0,
            cycles: expense.cycles * linear.outputs as f64,
        })
    }

    /// The inverse of the first matrix.
    fn precondition(&self, linear: &Linear<'_>, gradient: &[f64]) -> Vector {
        let mut step = linear.zeros();
        for (output, (square, schur)) in self.outputs.iter().enumerate() {
            let own: Vec<f64> = gradient[output..].iter().step_by(linear.stride).copied().collect();
            let solved = schur.solve(linear, square, &own, ACCURACY);
            let places = step[output..].iter_mut().step_by(linear.stride);
            places.zip(solved.iter()).for_each(|(to, &value)| *to = value);
        }
        linear.centre_classes(&mut step);
        step
    }
}

impl LocalModel for TableClasses {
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
        if product.is_normal() && sizing.is_normal() && product > 0.0 && sizing > 0.0 {
            let room = 0.25 * linear.resources.budget.spare() / (16.0 * step.len() as f64);
            self.sizing = sizing;
            self.pairs.push(step, change, product, room.clamp(4.0, MOST_PAIRS));
        }
    }

    fn sample(&self) -> Option<&Sample> {
        None
    }

    fn solve(&self, linear: &Linear<'_>, _: &[f64], residual: &[f64]) -> Vector {
        self.precondition(linear, residual)
    }

    fn cycles(&self) -> f64 {
        self.cycles
    }
}
