//! Newton steps by coordinate descent on a working set of columns: for l1 with many features.
//!
//! ```text
//! a pass over the rows gives the gradient, the proof, and the columns that want a weight
//! until the working set is nearly optimal:
//!     minimise the loss's quadratic model plus the penalty, one weight at a time
//!     move to that point, or part of the way
//! ```
//!
//! Only the working set is copied into columns. Each weight moves the intercept with it, as if its
//! column were centred. Under softmax the classes' models are minimised apart, and then moved together.

use rand::seq::SliceRandom;
use reshuffle_kernels::Entries;
use serde::Deserialize;

use super::algorithm::{Algorithm, Footprint, Reading};
use super::carry::Carry;
use super::setup::Setup;
use super::stepper::{Flow, Stepper};
use crate::base::error::Result;
use crate::base::random::Random;
use crate::base::vector::{Vector, add, combine};
use crate::certificate::certify::{Provable, certify};
use crate::certificate::gap::unbalanced_gap;
use crate::certificate::measurement::Measurement;
use crate::curvature::columns::{Column, Kept};
use crate::curvature::working_set::{CLOSE, demands, most_demanded};
use crate::design::storage::bind_lines;
use crate::design::sweep::Subset;
use crate::loss::properties::own_curvature;
use crate::problem::linear::Linear;
use crate::problem::pass::Duals;
use crate::stepping::line_search::Damping;
use crate::stepping::settings::Settings;
use crate::stepping::stall::Stall;

/// The working set's columns at first. It then holds up to twice the columns in use.
const LEAST_COLUMNS: usize = 512;
const MOST_NEWTON_STEPS: usize = 30;
const MOST_SWEEPS: usize = 100;
/// Passes without a better objective or gap before the run counts as stalled.
const PATIENCE: usize = 8;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Coordinate {}

impl Algorithm for Coordinate {
    fn reading(&self, _: &Linear<'_>, _: &Settings, _: usize) -> Reading {
        Reading::AsStored
    }

    fn footprint(&self) -> Footprint {
        Footprint { points: 6.0, tables: 7.0, row_bytes: 40.0 }
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let linear = setup.linear()?;
        setup.require_smooth_loss()?;
        setup.require_no_step()?;
        setup.require_no_order()?;
        setup.require_no_groups()?;
        let kept = setup.carry.columns.take().unwrap_or_default();
        let (point, tolerance, random) =
            (setup.start.clone(), setup.settings.tolerance, setup.random());
        Ok(Box::new(CoordinateSteps {
            linear,
            tolerance,
            point,
            kept,
            random,
            stall: Stall::new(),
            damping: Damping::FIRST,
            measured: false,
        }))
    }
}

struct CoordinateSteps<'a> {
    linear: &'a Linear<'a>,
    tolerance: f64,
    point: Vector,
    kept: Kept,
    random: Random,
    stall: Stall,
    damping: Damping,
    /// Whether the kept totals are those of the current point.
    measured: bool,
}

/// The loss of every row at some scores.
struct Losses {
    scores: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
    objective: f64,
}

impl CoordinateSteps<'_> {
    /// Counts work on columns as the rows that hold as many entries. Returns whether more is allowed.
    fn charge(&self, entries: usize) -> bool {
        let (meter, linear) = (&self.linear.resources.meter, self.linear);
        let rows = (entries as f64 / linear.size.row_entries.max(1.0)) as usize + 1;
        meter.charge(rows.min(meter.left().saturating_sub(linear.active)), 0);
        meter.affords(linear.active + 1)
    }

    /// Copies the columns that are new to the working set. Returns how hard the strongest was pulled.
    fn update_columns(&mut self, gradient: &[f64]) -> f64 {
        let (linear, columns) = (self.linear, &mut self.kept.columns);
        let mut demands = demands(linear, &self.point, gradient);
        let support = demands.iter().filter(|demand| **demand == f64::INFINITY).count();
        columns.retain(|column| demands[column.feature] > -0.5);
        columns.iter().for_each(|column| demands[column.feature] = f64::NEG_INFINITY);
        let strongest = demands.iter().fold(0.0, |most: f64, &demand| most.max(demand));
        if strongest > 0.0 {
            let room = (2 * support)
                .max(LEAST_COLUMNS)
                .saturating_sub(columns.len())
                .max(support / 4 + 16);
            let mut features = most_demanded(&demands, room);
            features.retain(|&feature| demands[feature as usize] > CLOSE);
            linear.resources.meter.charge(linear.active, 0);
            let (copy, mut entries) = (linear.select(&features), Entries::default());
            let lines = bind_lines(linear.isa, copy.view());
            for (line, &feature) in features.iter().enumerate() {
                lines.entries(line, &mut entries);
                columns.push(Column {
                    feature: feature as usize,
                    rows: entries.columns().into(),
                    values: entries.values().into(),
                });
            }
        }
        strongest
    }

    /// How a step of the weights in the working set, and of the intercepts, moves the scores.
    fn moves(&self, step: &[f64]) -> Vec<f64> {
        let (linear, stride) = (self.linear, self.linear.stride);
        let mut moves = step[linear.weight_count()..].repeat(linear.row_count);
        for column in &self.kept.columns {
            for (output, &weight) in step[column.feature * stride..][..stride]
                .iter()
                .enumerate()
                .filter(|pair| *pair.1 != 0.0)
            {
                column
                    .entries()
                    .for_each(|(row, value)| moves[row * stride + output] += weight * value);
            }
        }
        moves
    }

    fn rows_at(&self, scores: Vec<f64>, point: &[f64]) -> Losses {
        let linear = self.linear;
        let (mut values, mut slopes) = (vec![0.0; linear.row_count], vec![0.0; scores.len()]);
        linear.row_loss.evaluate(&scores, linear.targets, &mut values, &mut slopes);
        let loss: f64 = linear
            .active_rows()
            .map(|row| linear.weight(row as usize) * values[row as usize])
            .sum();
        Losses {
            scores,
            values,
            slopes,
            objective: loss / linear.total_weight + linear.regulariser.value(point),
        }
    }

    /// Moves one output's weights in `target` towards the minimiser of the quadratic model. Returns the
    /// largest violation of optimality that the first sweep met.
    fn descend(
        &mut self,
        rows: &Losses,
        all_curvatures: &[f64],
        output: usize,
        enough: f64,
        target: &mut [f64],
    ) -> f64 {
        let (linear, stride) = (self.linear, self.linear.stride);
        // Classes that move at once can go twice as far as each expects, and would then never settle.
        let caution = if linear.outputs > 1 { 1.25 } else { 1.0 };
        let (mut residuals, mut curvatures) =
            (vec![0.0; rows.values.len()], vec![0.0; rows.values.len()]);
        for row in linear.active_rows().map(|row| row as usize) {
            let slope = rows.slopes[row * stride + output];
            let floor = 0.5 * self.damping.0 * slope * slope / (rows.values[row] + 1e-300);
            residuals[row] = linear.mass(row) * slope;
            curvatures[row] = linear.mass(row)
                * caution
                * own_curvature(linear.properties.coupled, all_curvatures[row * stride + output])
                    .max(floor);
        }
        let total: f64 = curvatures.iter().sum();
        let inverse_total = if linear.intercept && total > 0.0 { total.recip() } else { 0.0 };
        let mut intercept = -residuals.iter().sum::<f64>() * inverse_total;
        // Each column's sum by curvature, and its centred curvature; found when it first moves.
        let mut moments: Vec<Option<(f64, f64)>> = vec![None; self.kept.columns.len()];
        let mut order: Vec<usize> = (0..moments.len()).collect();
        let mut first = None;
        for _ in 0..MOST_SWEEPS {
            order.shuffle(&mut self.random);
            let (mut worst, mut entries) = (0.0f64, 0);
            order.retain(|&index| {
                let column = &self.kept.columns[index];
                let term = linear.regulariser.terms.of(column.feature);
                let weight = &mut target[column.feature * stride + output];
                let &mut (sum, curvature) = moments[index].get_or_insert_with(|| {
                    let terms = column
                        .entries()
                        .map(|(row, x)| (curvatures[row] * x, curvatures[row] * x * x));
                    let (sum, squares) = terms.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
                    (
                        sum,
                        (squares - sum * sum * inverse_total).max(1e-13 * squares)
                            + term.curvature(),
                    )
                });
                let slope =
                    column.dot(linear, &residuals) + intercept * sum + term.curvature() * *weight;
                let new = if curvature > 0.0 {
                    term.clip(*weight - slope / curvature, curvature.recip())
                } else {
                    term.clamp(0.0)
                };
                let change = new - std::mem::replace(weight, new);
                if change != 0.0 {
                    column
                        .entries()
                        .for_each(|(row, x)| residuals[row] += change * x * curvatures[row]);
                    intercept -= change * sum * inverse_total;
                    worst = worst.max(change.abs() * curvature);
                }
                entries += column.rows.len();
                // A weight at 0 that is far from moving waits for the next Newton step.
                !term.is_held(new)
                    || term.descent(new, slope).0 > -2.0 * first.unwrap_or(f64::INFINITY)
            });
            let first = *first.get_or_insert(worst);
            if !self.charge(entries) || worst <= enough.max(0.05 * first) {
                break;
            }
        }
        target[linear.weight_count() + output] += intercept;
        first.unwrap_or(0.0)
    }

    /// Under softmax, moving all of a feature's weights together changes only the penalty, which no
    /// class's own model can see. Takes the best such move, and returns what it saves.
    fn settle_classes(&mut self) -> f64 {
        let (linear, mut saved) = (self.linear, 0.0);
        for column in self.kept.columns.iter().filter(|_| linear.properties.shift_invariant) {
            let weights = &mut self.point[column.feature * linear.stride..][..linear.outputs];
            let term = linear.regulariser.terms.of(column.feature);
            let value =
                |shift: f64| weights.iter().map(|weight| term.value(weight - shift)).sum::<f64>();
            let mut sorted = weights.to_vec();
            sorted.sort_by(f64::total_cmp);
            let (low, high) = (sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2]);
            let shift = 0f64
                .max(low)
                .min(high)
                .min(sorted[0] - term.bounds().0)
                .max(sorted[sorted.len() - 1] - term.bounds().1);
            let saving = value(0.0) - value(shift);
            if saving > 0.0 {
                weights.iter_mut().for_each(|weight| *weight = term.clamp(*weight - shift));
                saved += saving;
            }
        }
        saved
    }

    /// Newton steps on the working set, until no violation of optimality exceeds `enough`.
    fn improve(&mut self, enough: f64) {
        let linear = self.linear;
        let mut scores = self.moves(&self.point);
        add(1.0, linear.offsets.unwrap_or(&[]), &mut scores);
        let mut rows = self.rows_at(scores, &self.point);
        let mut curvatures = vec![0.0; rows.slopes.len()];
        for _ in 0..MOST_NEWTON_STEPS {
            linear.row_loss.curvatures(&rows.slopes, linear.targets, &mut curvatures);
            let mut target = self.point.clone();
            let descend = |output| self.descend(&rows, &curvatures, output, enough, &mut target);
            let worst = (0..linear.outputs).map(descend).fold(0.0, f64::max);
            let step = combine(&target, -1.0, &self.point);
            let (moves, mut length) = (self.moves(&step), 1.0);
            let trial = loop {
                let mut point = combine(&self.point, length, &step);
                linear.regulariser.land(&self.point, &mut point);
                let trial = self.rows_at(combine(&rows.scores, length, &moves).to_vec(), &point);
                if trial.objective <= rows.objective * (1.0 + 1e-14) {
                    self.point = point;
                    break trial;
                }
                length *= 0.5;
                if length < 1e-12 {
                    return;
                }
            };
            self.damping.follow(2.0 * length);
            rows = trial;
            rows.objective -= self.settle_classes();
            if worst <= enough || !self.charge(0) {
                return;
            }
        }
    }
}

impl Stepper for CoordinateSteps<'_> {
    fn epoch(&mut self) -> Flow {
        let (linear, meter) = (self.linear, &self.linear.resources.meter);
        if let Some(totals) = self.kept.totals.take_if(|_| meter.affords(2 * linear.active + 1)) {
            let gap = unbalanced_gap(&linear.regulariser, &self.point, &totals);
            let outside = self.update_columns(&totals.gradient);
            // The gap of l1 is about the largest violation over l1.
            let scale = linear.problem.penalty.l1();
            let wanted =
                0.5 * scale * self.tolerance.min(if self.measured { 0.01 * gap } else { 1.0 });
            self.improve(if outside.is_finite() {
                wanted.max(0.01 * outside * scale)
            } else {
                wanted.max(0.01 * scale)
            });
        } else if self.measured || !meter.affords(linear.active) {
            return Flow::Spent;
        }
        let totals = self.kept.totals.insert(linear.evaluate(&self.point, Subset::All));
        self.measured = true;
        let objective = totals.loss + linear.regulariser.value(&self.point);
        let gap = unbalanced_gap(&linear.regulariser, &self.point, totals);
        self.stall.note(objective, gap);
        Flow::unless_stalled(self.stall.ends(PATIENCE, self.tolerance))
    }

    fn point(&mut self) -> Vector {
        self.point.clone()
    }

    fn wants_proof(&self) -> Option<bool> {
        Some(true)
    }

    fn measure(&mut self, _: &dyn Provable, target: f64) -> Option<Measurement> {
        let totals = self.kept.totals.as_ref().filter(|_| self.measured)?;
        Some(certify(self.linear, &self.point, totals, Duals::Slopes, target))
    }

    fn into_carry(self: Box<Self>) -> Carry {
        Carry { columns: Some(self.kept), ..Carry::default() }
    }
}
