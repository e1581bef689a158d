//! A sampled Hessian on a working set of columns, for l1 and bounds.
//!
//! The model is minimised by sweeps of coordinate descent, which find the zeros, and by exact solves on
//! the other variables, which do not slow down when columns are correlated.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use reshuffle_kernels::{Cholesky, Symmetric};

use super::diagonal::Diagonal;
use super::head::Head;
use super::local_model::{Effort, LocalModel};
use super::recorded::Curvatures;
use super::sample::Sample;
use super::working_set::WorkingSet;
use crate::base::costs;
use crate::base::random::Random;
use crate::base::vector::{Vector, add, dot};
use crate::problem::linear::Linear;
use crate::regulariser::term::Term;

const MOST_ROUNDS: usize = 20;
const MOST_JUMPS: usize = 8;

/// The model counts as minimised once a sweep adds less than this share to its decrease.
const SETTLED: f64 = 1e-5;

pub(crate) struct Proximal {
    set: WorkingSet,
    sample: Sample,
    hessian: Symmetric,
    /// The Hessian with BFGS corrections, in full rows.
    model: Vec<f64>,
    cycles: f64,
    /// Directions given so far.
    directions: usize,
}

impl Proximal {
    /// None if the features in use are too many for a dense Hessian.
    pub(crate) fn new(
        linear: &Linear<'_>,
        curvatures: Curvatures<'_>,
        effort: Effort,
        point: &[f64],
        gradient: &[f64],
    ) -> Option<Self> {
        let affordable = (linear.resources.budget.spare() / 48.0).sqrt() as usize;
        let set = WorkingSet::choose(linear, point, gradient, effort.columns.min(affordable))?;
        let size = effort.rows(set.places.len());
        let norms = set.head.leverages(linear, curvatures, &linear.regulariser.terms, size);
        let sample = Sample::draw(linear, curvatures, &norms, size, None, effort.seed);
        let (hessian, cycles) = set.hessian(linear, &sample);
        let cycles = cycles
            + costs::factor(hessian.size() as f64)
            + costs::NORMS_SHARE
                * linear.size.row_cycles()
                * linear.count(curvatures.subset) as f64;
        Some(Self { sample, cycles, ..Self::on(set, hessian, None) })
    }

    /// The exact `diagonal` makes up for columns that the Hessian's sample missed.
    pub(crate) fn from_hessian(
        linear: &Linear<'_>,
        head: Head,
        hessian: Symmetric,
        diagonal: Option<&Diagonal>,
    ) -> Self {
        let hessian = head.with_smooth_part(&linear.regulariser.terms, hessian);
        Self::on(WorkingSet::whole(linear, head), hessian, diagonal)
    }

    fn on(set: WorkingSet, hessian: Symmetric, diagonal: Option<&Diagonal>) -> Self {
        let size = hessian.size();
        let mut model: Vec<f64> = (0..size)
            .flat_map(|row| (0..size).map(move |column| (row, column)))
            .map(|(row, column)| hessian.get(row, column))
            .collect();
        if let Some(diagonal) = diagonal {
            for (at, &place) in set.places.iter().enumerate() {
                model[at * size + at] = model[at * size + at].max(0.5 * diagonal.spreads[place]);
            }
        }
        Self { set, sample: Sample::default(), hessian, model, cycles: 0.0, directions: 0 }
    }

    fn row(&self, variable: usize) -> &[f64] {
        &self.model[variable * self.set.places.len()..][..self.set.places.len()]
    }

    fn term<'t>(&self, linear: &'t Linear<'_>, variable: usize) -> &'t Term {
        linear.regulariser.terms.at(self.set.places[variable])
    }

    /// The variables that are not held.
    fn free(&self, linear: &Linear<'_>, values: &[f64]) -> Vec<usize> {
        let is_free = |&at: &usize| {
            !self.term(linear, at).is_held(values[at]) && !self.set.is_gauge(linear, at)
        };
        (0..values.len()).filter(is_free).collect()
    }

    /// Minimises along each variable in turn. Returns the model's decrease.
    fn sweep(
        &self,
        linear: &Linear<'_>,
        order: &[usize],
        values: &mut [f64],
        slopes: &mut [f64],
    ) -> f64 {
        let mut decrease = 0.0;
        for &at in order {
            let (row, old) = (self.row(at), values[at]);
            let term = self.term(linear, at);
            let new = match row[at] {
                curvature if curvature > 0.0 => {
                    term.clip(old - slopes[at] / curvature, curvature.recip())
                }
                _ if term.threshold() > 0.0 => term.clamp(0.0),
                _ => old,
            };
            if new != old {
                values[at] = new;
                linear.isa.axpy(new - old, row, slopes);
                decrease += 0.5 * row[at] * (new - old).powi(2);
            }
        }
        decrease
    }

    /// Moves towards the minimiser with today's signs, until a weight is held. Returns the share of
    /// the way that it went.
    fn jump(&self, linear: &Linear<'_>, values: &mut [f64], slopes: &mut [f64]) -> f64 {
        let free = self.free(linear, values);
        let pull = |at: usize| self.term(linear, at).slope(values[at]);
        let mut steps: Vec<f64> = free.iter().map(|&at| -slopes[at] - pull(at)).collect();
        factor(linear, &free, |row, column| self.row(row)[column]).solve(&mut steps);
        let kinks: Vec<f64> = free
            .iter()
            .zip(&steps)
            .map(|(&at, &step)| self.term(linear, at).next_kink(values[at], step))
            .collect();
        let reaches: Vec<f64> =
            (0..free.len()).map(|k| ((kinks[k] - values[free[k]]) / steps[k]).abs()).collect();
        let length = reaches.iter().fold(1.0f64, |length, &reach| length.min(reach));
        for (k, &at) in free.iter().enumerate() {
            let new = if reaches[k] <= length { kinks[k] } else { values[at] + length * steps[k] };
            let change = new - std::mem::replace(&mut values[at], new);
            linear.isa.axpy(change, self.row(at), slopes);
        }
        length
    }
}

fn factor(linear: &Linear<'_>, free: &[usize], entry: impl Fn(usize, usize) -> f64) -> Cholesky {
    let mut matrix = Symmetric::zeros(free.len());
    for (row, &at) in free.iter().enumerate() {
        matrix
            .upper_mut(row)
            .iter_mut()
            .zip(&free[row..])
            .for_each(|(to, &other)| *to = entry(at, other));
    }
    Cholesky::new(linear.isa, matrix)
}

impl LocalModel for Proximal {
    fn direction(&mut self, linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> Vector {
        let weight = |&at: &usize| if at < linear.weight_count() { point[at] } else { 0.0 };
        let start: Vec<f64> = self.set.places.iter().map(weight).collect();
        let (mut values, mut slopes) =
            (start.clone(), self.set.pick(&self.set.head.gather(linear, gradient)));
        let (mut total, mut random) = (0.0, Random::seed_from_u64(0));
        let mut order: Vec<usize> = (0..values.len()).collect();
        // Slow sweeps can look settled, so a jump is made where it is cheap, or the model is in long use.
        self.directions += 1;
        let jump_cycles = |values: &[f64]| costs::factor(self.free(linear, values).len() as f64);
        let mut owes_jump =
            self.directions.is_multiple_of(6) || jump_cycles(&values) <= costs::NEGLIGIBLE;
        for _ in (0..MOST_ROUNDS).take_while(|_| !linear.resources.meter.cancelled()) {
            // Sweeps go on until they have cost as much as a jump would.
            let mut spent = 0.0;
            let settled = loop {
                // In a fixed order, columns with a common mean converge many times slower.
                order.shuffle(&mut random);
                let decrease = self.sweep(linear, &order, &mut values, &mut slopes);
                total += decrease;
                spent += costs::hessian_sweep(
                    values.len() as f64,
                    self.free(linear, &values).len() as f64,
                );
                let settled = decrease <= SETTLED * total || decrease.is_nan();
                if settled || spent >= jump_cycles(&values) {
                    break settled;
                }
            };
            if settled && !owes_jump {
                break;
            }
            // A jump that hardly moved has only dropped one of some collinear columns.
            let enough = if jump_cycles(&values) <= costs::NEGLIGIBLE { 1.0 } else { 1e-3 };
            owes_jump =
                !(0..MOST_JUMPS).any(|_| self.jump(linear, &mut values, &mut slopes) >= enough);
        }
        add(-1.0, &start, &mut values);
        self.set.scatter(linear, &values)
    }

    fn learn(&mut self, linear: &Linear<'_>, step: Vector, change: Vector) {
        let (step, change) = (
            self.set.pick(&self.set.head.restrict(linear, &step)),
            self.set.pick(&self.set.head.gather(linear, &change)),
        );
        let expected: Vec<f64> =
            (0..step.len()).map(|at| linear.isa.dot(self.row(at), &step)).collect();
        let (found, believed) = (dot(&step, &change), dot(&step, &expected));
        if believed.is_normal() && believed > 0.0 && found > 0.01 * believed {
            for (at, row) in self.model.chunks_exact_mut(step.len()).enumerate() {
                linear.isa.axpy(change[at] / found, &change, row);
                linear.isa.axpy(-expected[at] / believed, &expected, row);
            }
        }
    }

    fn sample(&self) -> Option<&Sample> {
        Some(&self.sample)
    }

    fn solve(&self, linear: &Linear<'_>, point: &[f64], residual: &[f64]) -> Vector {
        let values: Vec<f64> = self.set.places.iter().map(|&at| point[at]).collect();
        let (free, residual) =
            (self.free(linear, &values), self.set.pick(&self.set.head.gather(linear, residual)));
        let mut steps: Vec<f64> = free.iter().map(|&at| residual[at]).collect();
        factor(linear, &free, |row, column| self.hessian.get(row, column)).solve(&mut steps);
        let mut variables = vec![0.0; values.len()];
        free.iter().zip(steps).for_each(|(&at, step)| variables[at] = step);
        self.set.scatter(linear, &variables)
    }

    /// A column outside may wait while one inside is further from optimal.
    fn is_outgrown(&self, linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> bool {
        let (mut inside, mut outside) = (0.0f64, 0.0f64);
        let mut chosen = vec![false; point.len()];
        self.set.places.iter().for_each(|&at| chosen[at] = true);
        linear.regulariser.terms.for_each(|at, term| {
            let side = if chosen[at] { &mut inside } else { &mut outside };
            *side = side.max(term.descent(point[at], gradient[at]).0);
        });
        outside > 0.5 * inside
    }

    fn cycles(&self) -> f64 {
        self.cycles
    }
}
