//! Mehrotra's predictor and corrector, and the exact answer at their end.
//!
//! Each iteration factors the Newton equations once and solves them twice: for products `room · push` of 0,
//! and then for the products that this shows to be within reach. Near the end it is clear which segments
//! come to rest at an end. They are put there, and the equations of the others are solved. If that meets
//! every condition of the optimum to within rounding, it is the answer.

use super::normal::{Factor, Normal};
use super::program::Program;
use super::segment::{Segment, joined, share_out};
use crate::base::vector::{is_finite, sum_by};
use crate::design::operator::Over;

const MOST_ITERATIONS: usize = 150;
/// The share of the way to the nearest end that a step goes.
const STEP_SHARE: f64 = 0.995;
/// The sum of the products at which a rough solve ends, and at which an exact one tries to settle: over the
/// objective, or over the first such sum if that is less.
const ROUGH: f64 = 2e-3;
const SETTLING: f64 = 1e-7;
/// The same for giving up, where rounding has taken over.
const FLOOR: f64 = 1e-15;
/// The same for the equations of a second attempt to settle. Stiffer ones lose the penalty in their rounding.
const SOFTER: f64 = 1e-5;
/// The fewest and the most solves with the factor of the settled equations.
const REFINEMENTS: (usize, usize) = (3, 12);
/// Once the products are this share of the first, a step that raises them is led by rounding.
const NOISE: f64 = 1e-12;
/// The share of a force's terms that may be rounding.
const ROUNDING: f64 = 1e-13;
/// The stiffness of a segment at rest.
const RIGID: f64 = 1e100;

pub(crate) struct Answer {
    /// Each row's dual.
    pub(crate) duals: Vec<f64>,
    pub(crate) weights: Vec<f64>,
}

/// `goes_on` is asked before each iteration. Without `is_exact`, about three digits are found.
pub(crate) fn solve(program: &Program<'_>, is_exact: bool, goes_on: impl Fn() -> bool) -> Answer {
    let normal = Normal::new(program.design, program.over);
    let mut segments = program.start(|duals| normal.sums(duals));
    let mut path = CentralPath { program, normal };
    let first: f64 = segments.iter().map(|segment| segment.products([0.0; 2])).sum();
    let (mut products, mut level) = (first, SETTLING);
    // Where none settles, the last iterations lose the penalty in their rounding, and so the best is kept.
    let mut best = (f64::INFINITY, Vec::new());
    for _ in (0..MOST_ITERATIONS).take_while(|_| goes_on()) {
        let forces = path.forces(&segments);
        let scale = first.min(path.objective(&segments, &forces).max(FLOOR * first));
        if products <= if is_exact { SETTLING } else { ROUGH } * scale {
            let softening = (std::mem::replace(&mut level, SOFTER) * scale / products).max(1.0);
            if let Some(settled) = is_exact.then(|| path.settled(&segments, softening)).flatten() {
                return path.answer(&settled);
            }
            let gap = products + path.penalty_gap(&segments, &forces);
            if gap <= best.0 {
                best = (gap, segments.clone());
            }
            if !is_exact || products <= FLOOR * scale {
                break;
            }
        }
        let most = if products <= NOISE * first { products } else { f64::MAX };
        let Some(left) = path.step(&mut segments, &forces, products, most) else { break };
        products = left;
    }
    if best.0 < products + path.penalty_gap(&segments, &path.forces(&segments)) {
        segments = best.1;
    }
    if products <= SETTLING * first {
        let mut resting = segments.clone();
        let weights = resting.iter_mut().filter(|segment| segment.owner >= program.rows.len());
        weights.for_each(|it| it.value = it.resting_place().unwrap_or(it.value));
        // Where all duals tend to 0, a weight may only seem to come to rest.
        if path.primal(&resting) <= path.primal(&segments) * (1.0 + NOISE) {
            segments = resting;
        }
    }
    path.answer(&segments)
}

struct CentralPath<'a> {
    program: &'a Program<'a>,
    normal: Normal<'a>,
}

impl CentralPath<'_> {
    /// The rows' duals times their masses, then the weights.
    fn values(&self, segments: &[Segment]) -> Vec<f64> {
        let mut values = vec![0.0; self.program.rows.len() + self.program.columns.len()];
        segments.iter().for_each(|segment| values[segment.owner] += segment.value);
        values
    }

    /// The force on each row, then on each column.
    fn forces(&self, segments: &[Segment]) -> Vec<f64> {
        let (Program { rows, columns, .. }, mut values) = (self.program, self.values(segments));
        let (duals, moves) = values.split_at_mut(rows.len());
        moves.iter_mut().zip(*columns).for_each(|(weight, column)| *weight -= column.start);
        let scores = self.normal.scores(moves).into_iter().zip(*rows);
        let sums = self.normal.sums(duals).into_iter();
        scores.map(|(moved, row)| row.score + moved).chain(sums.map(|sum| -sum)).collect()
    }

    /// The part of the duality gap that comes from the weights under l2.
    fn penalty_gap(&self, segments: &[Segment], forces: &[f64]) -> f64 {
        let (rows, values) = (self.program.rows.len(), self.values(segments));
        let curved = (rows..).zip(self.program.columns).filter(|it| it.1.term.curvature() > 0.0);
        curved
            .map(|(at, column)| column.term.slack(column.term.clamp(values[at]), -forces[at]))
            .sum()
    }

    /// The objective of the weights.
    fn primal(&self, segments: &[Segment]) -> f64 {
        let (Program { rows, columns, .. }, scores) = (self.program, self.forces(segments));
        let losses = rows.iter().zip(scores).map(|(row, score)| row.mass * row.pieces.value(score));
        let weights = self.values(segments).split_off(rows.len());
        losses
            .chain(columns.iter().zip(weights).map(|(column, weight)| column.term.value(weight)))
            .sum()
    }

    /// The Lagrangian, which tends to the least objective.
    fn objective(&self, segments: &[Segment], forces: &[f64]) -> f64 {
        let part = |segment: &Segment| match segment.owner < self.program.rows.len() {
            true => segment.value * forces[segment.owner] - segment.cost(),
            false => segment.cost(),
        };
        segments.iter().map(part).sum()
    }

    /// One part of each owner's stiffness and pull, given those of each segment.
    fn of_owners(
        segments: &[Segment],
        mut each: &[(f64, f64)],
        part: impl Fn((f64, f64)) -> f64,
    ) -> Vec<f64> {
        let own = |own: &[Segment]| part(joined(each.split_off(..own.len()).unwrap_or_default()));
        segments.chunk_by(|a, b| a.owner == b.owner).map(own).collect()
    }

    /// Sets the segments' changes. None if they overflow.
    fn respond(
        &self,
        factor: &Factor,
        segments: &mut [Segment],
        mut each: &[(f64, f64)],
    ) -> Option<()> {
        let changes = self.normal.solve(factor, &Self::of_owners(segments, each, |own| own.1));
        for (own, &change) in segments.chunk_by_mut(|a, b| a.owner == b.owner).zip(&changes) {
            share_out(change, each.split_off(..own.len())?, own);
        }
        is_finite(&changes).then_some(())
    }

    /// One iteration. Returns the new sum of the products, or none if that would be above `most`.
    fn step(
        &mut self,
        segments: &mut [Segment],
        forces: &[f64],
        products: f64,
        most: f64,
    ) -> Option<f64> {
        let (rows, is_linear) = (self.program.rows.len(), self.program.is_linear());
        let mut each = Vec::from_iter(segments.iter().map(|segment| (segment.stiffness(1.0), 0.0)));
        let factor = self.normal.factor(Self::of_owners(segments, &each, |own| own.0));
        let ends: usize = segments.iter().map(Segment::finite_ends).sum();
        // The weights move with the rows' pushes, and the duals with the weights' pushes.
        let sided = |segment: &Segment, [a, b]: [f64; 2]| {
            if segment.owner < rows { [b, a] } else { [a, b] }
        };
        let (mut mu, mut steps, mut reached) = (0.0, [0.0; 2], products);
        for share in [1.0, STEP_SHARE] {
            for (segment, own) in segments.iter_mut().zip(&mut each) {
                own.1 = segment.aim(forces[segment.owner], mu);
            }
            self.respond(&factor, segments, &each)?;
            let limits = segments.iter_mut().fold([share; 2], |most, segment| {
                let limits = segment.propose();
                let own = sided(segment, limits);
                [most[0].max(own[0]), most[1].max(own[1])]
            });
            let limits = if is_linear { limits } else { [limits[0].max(limits[1]); 2] };
            steps = limits.map(|limit| share / limit);
            reached = segments.iter().map(|it| it.products(sided(it, steps))).sum();
            mu = (reached / products).min(1.0).powi(3) * products / ends as f64;
        }
        (reached <= most).then(|| {
            segments.iter_mut().for_each(|segment| segment.advance(sided(segment, steps)));
            reached
        })
    }

    /// The optimum, if the segments have shown where they come to rest. The ends hold the others with
    /// `softening` times their stiffness.
    fn settled(&mut self, segments: &[Segment], softening: f64) -> Option<Vec<Segment>> {
        let mut segments = segments.to_vec();
        let stiffness =
            |it: &Segment| it.resting_place().map_or(it.stiffness(softening), |_| RIGID);
        let mut each = Vec::from_iter(segments.iter().map(|segment| (stiffness(segment), 0.0)));
        if self.program.over == Over::Features && self.program.is_linear() {
            // Where the optimum is not unique, only rows at rest hold a free weight, and rounding would throw it
            // far. It keeps the least stiffness that they gave it.
            let rows = self.program.rows.len();
            let of_rows = segments.iter().filter(|it| it.owner < rows).map(|it| it.stiffness(1.0));
            let least = rows as f64 / of_rows.fold(0.0, f64::max);
            for (segment, own) in segments.iter().zip(&mut each).filter(|it| it.1.0 == 0.0) {
                if let Some(column) = segment.owner.checked_sub(rows) {
                    own.0 = least * self.program.columns[column].size.powi(2);
                }
            }
        }
        let factor = self.normal.factor(Self::of_owners(&segments, &each, |own| own.0));
        let shift = |segments: &mut [Segment]| {
            for segment in segments {
                let moved =
                    (segment.value + segment.change).clamp(segment.ends[0], segment.ends[1]);
                segment.value = segment.resting_place().unwrap_or(moved);
            }
        };
        shift(&mut segments);
        let mut forces = self.forces(&segments);
        let mut error = f64::INFINITY;
        for done in 1..=REFINEMENTS.1 {
            for (segment, own) in segments.iter().zip(&mut each) {
                own.1 = segment.residual(forces[segment.owner]);
            }
            self.respond(&factor, &mut segments, &each)?;
            shift(&mut segments);
            forces = self.forces(&segments);
            let before = std::mem::replace(&mut error, self.error(&segments, &forces));
            if done >= REFINEMENTS.0 && (error <= f64::EPSILON || error > 0.7 * before) {
                break;
            }
        }
        (error <= ROUNDING).then_some(segments)
    }

    /// The largest force that is left over, as a share of its terms.
    fn error(&self, segments: &[Segment], forces: &[f64]) -> f64 {
        let (Program { rows, columns, .. }, values) = (self.program, self.values(segments));
        let (duals, weights) = values.split_at(rows.len());
        let moves =
            weights.iter().zip(*columns).map(|(w, it)| (w.abs() + it.start.abs()) * it.size);
        let (scores, pull) =
            (self.program.score_size() + moves.sum::<f64>(), sum_by(duals, f64::abs));
        let share = |segment: &Segment| {
            let size = match segment.owner.checked_sub(rows.len()) {
                None => scores,
                Some(column) => pull * columns[column].size + forces[segment.owner].abs(),
            };
            segment.imbalance(forces[segment.owner]) / size.max(f64::MIN_POSITIVE)
        };
        segments.iter().map(share).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    fn answer(&self, segments: &[Segment]) -> Answer {
        let Program { rows, columns, .. } = self.program;
        let mut duals = self.values(segments);
        let mut weights = duals.split_off(rows.len());
        for (dual, row) in duals.iter_mut().zip(*rows) {
            let ends = [row.pieces.least, row.pieces.greatest];
            let end = ends.into_iter().find(|end| row.mass * end == *dual);
            *dual = end.unwrap_or((*dual / row.mass).clamp(ends[0], ends[1]));
        }
        weights.iter_mut().zip(*columns).for_each(|(weight, it)| *weight = it.term.clamp(*weight));
        Answer { duals, weights }
    }
}
