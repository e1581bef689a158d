//! The subproblem on a table's Hessian, under l1 or bounds, with at most one large column.
//!
//! Given the narrow variables, each large level has its minimiser in closed form. What is left is convex
//! and piecewise quadratic in the narrow variables, and Newton's method minimises it:
//!
//! ```text
//! repeat:
//!     eliminate the levels that are not held, and solve the small dense subproblem that is left
//!     move towards its answer for as long as the whole model falls
//! ```

use faer::Mat;
use reshuffle_kernels::Symmetric;

use super::statement::Subproblem;
use crate::base::dense::times;
use crate::base::resources::Resources;
use crate::base::vector::{Vector, add, combine, dot};
use crate::curvature::quadratic::DenseQuadratic;
use crate::curvature::schur::add_levels;
use crate::curvature::support_factor::SupportFactor;
use crate::design::table_square::{Blocks, TableSquare};
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::regulariser::term::Term;
use crate::regulariser::whole::Regulariser;

const MOST_ROUNDS: usize = 40;
/// This share of each level stays in the complement, which would be singular once all levels are in use.
const KEPT: f64 = 1e-9;
/// The rounds end when one gains this share of what all have.
const SETTLED: f64 = 1e-8;
const BISECTIONS: usize = 10;

/// A large level: its weight, and the model along it.
struct Level {
    term: Term,
    weight: f64,
    curvature: f64,
    /// The model's slope at `weight`, where the narrow variables now are.
    slope: f64,
}

impl Level {
    /// Its best weight once the slope has risen by `rise`.
    #[inline]
    fn best(&self, rise: f64) -> f64 {
        let pull = self.curvature * self.weight - self.slope - rise;
        self.term.minimiser(pull, self.curvature).unwrap_or(self.weight)
    }

    /// Its share in the complement.
    fn share(&self) -> f64 {
        let whole = self.curvature + self.term.curvature();
        if self.term.is_held(self.best(0.0)) || !whole.is_normal() {
            0.0
        } else {
            (KEPT - 1.0) / whole
        }
    }
}

/// What one solve leaves for the next on the same square.
#[derive(Default)]
pub(crate) struct Eliminated {
    shares: Vec<f64>,
    sum: Option<Symmetric>,
}

impl Eliminated {
    /// The complement without the regulariser. Only levels whose share has changed are read.
    fn complement(
        &mut self,
        resources: &Resources,
        square: &TableSquare,
        levels: &[Level],
    ) -> Mat<f64> {
        let (shares, width) =
            (Vec::from_iter(levels.iter().map(Level::share)), square.blocks.width);
        let changed = shares.iter().zip(&self.shares).filter(|(new, old)| new != old).count();
        let in_use = shares.iter().filter(|&&share| share != 0.0).count();
        let known = self.sum.take().filter(|_| 2 * changed < in_use);
        if known.is_none() {
            self.shares = vec![0.0; shares.len()];
        }
        let changes = shares.iter().zip(&self.shares).map(|(new, old)| new - old);
        let sum = add_levels(
            resources,
            square,
            changes,
            known.unwrap_or_else(|| Symmetric::zeros(width)),
        );
        let complement = Mat::from_fn(width, width, |a, b| square.narrow[(a, b)] + sum.get(a, b));
        (self.shares, self.sum) = (shares, Some(sum));
        complement
    }
}

/// The step from `here` to the minimiser of the quadratic model plus the regulariser.
pub(crate) fn table_step(
    linear: &Linear<'_>,
    square: &TableSquare,
    here: &Evaluation,
    eliminated: &mut Eliminated,
) -> Vector {
    let Blocks { features, tall, width, .. } = &*square.blocks;
    let mut gradient = square.blocks.gather(&here.totals.gradient);
    let mut slopes = gradient.split_off(*tall);
    let level = |(at, slope): (usize, f64)| Level {
        term: *linear.regulariser.terms.of(features[at] as usize),
        weight: here.point[features[at] as usize],
        curvature: square.diagonal(at),
        slope,
    };
    let mut levels: Vec<Level> = gradient.into_iter().enumerate().map(level).collect();
    let narrow = &features[*tall..features.len() - 1];
    let regulariser = linear.regulariser.restricted(narrow);
    let mut start = Vector::zeros(*width);
    start.iter_mut().zip(narrow).for_each(|(to, &feature)| *to = here.point[feature as usize]);
    let (mut values, mut gained) = (start.clone(), 0.0);
    for _ in (0..MOST_ROUNDS).take_while(|_| !linear.resources.meter.cancelled()) {
        let (hessian, mut reduced) =
            (eliminated.complement(linear.resources, square, &levels), slopes.clone());
        square.sweep(linear.resources, *tall, &mut reduced, |row, sums| {
            let level = &levels[row.level];
            row.add(level.best(0.0) - level.weight, sums);
        });
        let mut problem = Subproblem {
            regulariser: &regulariser,
            values: values.clone(),
            has_intercepts: linear.intercept,
            resources: linear.resources,
            residual: (2.0 * here.objective).sqrt(),
        };
        let mut model = DenseQuadratic::new(&hessian, reduced.clone());
        problem.minimise(&mut model, &mut SupportFactor::default());
        let change = combine(&problem.values, -1.0, &values);
        let promised = -dot(&regulariser.with_smooth_part(&reduced, &values), &change)
            - regulariser.norm_change(&values, &problem.values);
        let rises = square.sweep(linear.resources, *tall, &mut [], |row, _| row.dot(&change));
        let bend = times(&square.narrow, &change);
        let line = Line {
            regulariser: &regulariser,
            levels: &levels,
            values: &values,
            change: &change,
            rises: &rises,
        };
        let is_same = line.keeps_levels();
        let length =
            if is_same { 1.0 } else { line.search(dot(&slopes, &change), dot(&bend, &change)) };
        values = if length >= 1.0 { problem.values } else { combine(&values, length, &change) };
        add(length, &bend, &mut slopes);
        levels.iter_mut().zip(&rises).for_each(|(level, rise)| level.slope += length * rise);
        gained += length * promised;
        if is_same || length == 0.0 || promised <= SETTLED * gained || promised.is_nan() {
            break;
        }
    }
    let mut variables: Vec<f64> =
        levels.iter().map(|level| level.best(0.0) - level.weight).collect();
    variables.extend_from_slice(&combine(&values, -1.0, &start));
    square.blocks.scatter(&variables)
}

/// The model along a `change` of the narrow variables, with each level at its best.
struct Line<'l> {
    regulariser: &'l Regulariser,
    levels: &'l [Level],
    values: &'l [f64],
    change: &'l [f64],
    /// What the whole change adds to each level's slope.
    rises: &'l [f64],
}

impl Line<'_> {
    /// Whether no level meets or leaves a kink on the way, so that the small subproblem was the whole one.
    fn keeps_levels(&self) -> bool {
        self.levels.iter().zip(self.rises).all(|(level, &rise)| {
            let (from, to, term) = (level.best(0.0), level.best(rise), &level.term);
            from == to
                || !(term.is_held(from) || term.is_held(to)) && term.slope(from) == term.slope(to)
        })
    }

    /// The share of the change at which the model is about least. `slope` and `curvature` are the narrow block's.
    fn search(&self, slope: f64, curvature: f64) -> f64 {
        let falls = |length: f64| {
            let levels = self.levels.iter().zip(self.rises);
            let of_levels =
                levels.map(|(level, rise)| rise * (level.best(length * rise) - level.weight));
            let of_terms =
                self.values.iter().zip(self.change).enumerate().map(|(at, (value, change))| {
                    let (term, to) = (self.regulariser.terms.of(at), value + length * change);
                    change
                        * (term.curvature() * to + term.slope(if to == 0.0 { *value } else { to }))
                });
            slope + length * curvature + of_levels.sum::<f64>() + of_terms.sum::<f64>() <= 0.0
        };
        let Some(mut low) = (0..24).map(|quarters| 0.25f64.powi(quarters)).find(|&at| falls(at))
        else {
            return 0.0;
        };
        if low == 1.0 {
            return low;
        }
        let mut high = 4.0 * low;
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            *(if falls(middle) { &mut low } else { &mut high }) = middle;
        }
        // Just past the least point, the level that turned the slope has changed its state.
        high
    }
}
