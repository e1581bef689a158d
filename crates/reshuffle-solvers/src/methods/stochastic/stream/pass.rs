//! One output's passes over a chunk.

use reshuffle_kernels::{Batch, Entries, prefetch};

use super::point::{Learned, Point};
use super::rule::{Averaging, Patience, Rule};
use crate::base::error::{Error, Result};
use crate::base::vector::sum_by;
use crate::design::products::Design;
use crate::loss::row_loss::RowLoss;

/// The most rows in a block, whose targets are fetched together and whose losses are found together.
pub(crate) const BLOCK_ROWS: usize = 128;
/// Slopes are cut to this, so that steps that are too long give a warning and not an overflow.
const STEEPEST: f64 = 1e12;

/// What an output learns from the chunk's targets.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// The targets as they are.
    Amounts,
    /// +1 where the target is `class`, and −1 elsewhere.
    Class {
        /// The class's number.
        class: f64,
        /// The factors on the weights of the other rows, and of the class's own.
        factors: [f64; 2],
    },
}

/// How one output's learning went.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// After each pass: the accuracy or R² of the held-out rows if there are any, and otherwise the
    /// objective, in which each row's loss is the one from just before its step.
    pub figures: Vec<f64>,
    /// Whether the tolerance ended the passes.
    pub settled: bool,
    /// Whether the steps ran away, and the last pass still fitted worse than scores of 0.
    pub blew_up: bool,
}

/// What the outputs of one call share.
pub(crate) struct Lesson<'a> {
    pub(crate) rule: &'a Rule,
    pub(crate) design: &'a Design<'a>,
    pub(crate) loss: &'a dyn RowLoss,
    pub(crate) targets: &'a [f64],
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) training: &'a [u32],
    pub(crate) held_out: &'a [u32],
}

pub(crate) struct Learner<'a, 'b> {
    lesson: &'a Lesson<'a>,
    target: Target,
    point: Point<'b>,
    steps: u64,
    first_averaged: u64,
    patience: Patience,
    /// The weighted sum of this pass's losses, and the sum of their weights.
    losses: (f64, f64),
    was_cut: bool,
    entries: Entries,
    pub(crate) report: Report,
}

impl<'a, 'b> Learner<'a, 'b> {
    pub(crate) fn new(
        lesson: &'a Lesson<'a>,
        target: Target,
        learned: Learned<'b>,
        steps: u64,
    ) -> Self {
        Self {
            lesson,
            target,
            point: Point::new(learned),
            steps,
            first_averaged: u64::MAX,
            patience: Patience::new(),
            losses: (0.0, 0.0),
            was_cut: false,
            entries: Entries::default(),
            report: Report::default(),
        }
    }

    /// A row's target and weight, for this output.
    #[inline]
    fn example(&self, row: u32) -> (f64, f64) {
        let target = self.lesson.targets[row as usize];
        let weight = self.lesson.weights.map_or(1.0, |weights| weights[row as usize]);
        match self.target {
            Target::Amounts => (target, weight),
            Target::Class { class, factors } => {
                let is_own = usize::from(target == class);
                ([-1.0, 1.0][is_own], weight * factors[is_own])
            }
        }
    }

    fn loss(&self, score: f64, target: f64) -> f64 {
        let mut value = [0.0];
        self.lesson.loss.evaluate(&[score], &[target], &mut value, &mut [0.0]);
        value[0]
    }

    pub(crate) fn begin_pass(&mut self) {
        let rows = self.lesson.training.len() as u64;
        self.losses = (0.0, 0.0);
        match self.lesson.rule.averaging {
            Averaging::None => {}
            Averaging::From(step) => self.first_averaged = step,
            Averaging::Suffix(share) => {
                self.point.clear_average();
                let averaged = ((share * rows as f64) as u64).clamp(1, rows);
                self.first_averaged = self.steps + rows + 1 - averaged;
            }
        }
    }

    /// Steps along the first `count` rows of `order`, and prefetches those `lookahead` further on.
    pub(crate) fn learn(
        &mut self,
        order: &[u32],
        count: usize,
        lookahead: Option<usize>,
    ) -> Result<()> {
        let (Lesson { design, loss, .. }, rows) = (self.lesson, self.lesson.design.rows());
        let [mut targets, mut weights, mut scores, mut values, mut slopes] = [[0.0; BLOCK_ROWS]; 5];
        for (at, &row) in order[..count].iter().enumerate() {
            (targets[at], weights[at]) = self.example(row);
        }
        if let Some(later) = lookahead.and_then(|lookahead| order.get(lookahead..)) {
            rows.prefetch_ends(&later[..count.min(later.len())]);
        }
        let starts = design.row_starts().unwrap_or_default();
        for at in 0..count {
            let later = |times: usize| order.get(at + times * lookahead?);
            let ahead = later(1).map_or(&[][..], std::slice::from_ref);
            later(2).inspect(|&&far| prefetch(starts, far as usize));
            let row = Batch::new(&order[at..=at]);
            scores[at] = self.point.score(rows, row.wholly_ahead(ahead));
            if !scores[at].is_finite() {
                return Err(self.not_finite());
            }
            // Of a dense row, the score has fetched only half.
            let rest = if design.size.dense { ahead } else { &[] };
            if !self.step(row.ahead(rest), scores[at], targets[at], weights[at]) {
                rest.iter().for_each(|&ahead| rows.prefetch(ahead as usize));
            }
        }
        let (values, slopes) = (&mut values[..count], &mut slopes[..count]);
        loss.evaluate(&scores[..count], &targets[..count], values, slopes);
        for (value, weight) in values.iter().zip(weights) {
            self.losses = (self.losses.0 + weight * value, self.losses.1 + weight);
        }
        Ok(())
    }

    /// Returns whether the weights moved along the row.
    #[inline]
    fn step(&mut self, row: Batch<'_>, score: f64, target: f64, weight: f64) -> bool {
        let (Lesson { rule, design, loss, .. }, index) = (self.lesson, row.rows()[0] as usize);
        let (rows, mut slope) = (design.rows(), [score]);
        self.steps += 1;
        let step = rule.schedule.step(self.steps, self.patience.cut);
        loss.slope(&mut slope, &[target]);
        self.was_cut |= slope[0].abs() > STEEPEST;
        let length = match rule.schedule.is_aggressive() && slope[0] != 0.0 {
            true => {
                rule.schedule.aggressive_step(self.loss(score, target), rows.squared_norm(index))
            }
            false => step,
        };
        let along = -length * weight * slope[0].clamp(-STEEPEST, STEEPEST);
        self.point.shrink((1.0 - step * rule.penalty.l2()).max(0.0));
        if along != 0.0 {
            self.point.add(rows, row, along);
            self.point.intercept += rule.intercept_pace * along;
        }
        if rule.penalty.l1() > 0.0 {
            let entries = (!design.size.dense).then(|| {
                rows.entries(index, &mut self.entries);
                &self.entries
            });
            self.point.collect_l1(step * rule.penalty.l1(), entries);
        }
        if self.steps >= self.first_averaged {
            self.point.tally();
        }
        along != 0.0
    }

    pub(crate) fn end_pass(&mut self) -> Result<()> {
        let Lesson { rule, design, training, held_out, .. } = self.lesson;
        let weights = self.point.settle();
        let squares = design.isa.dot(weights, weights);
        let sizes = if rule.penalty.l1() > 0.0 { sum_by(weights, f64::abs) } else { 0.0 };
        if !(squares + self.point.intercept).is_finite() {
            return Err(self.not_finite());
        }
        let figure = if held_out.is_empty() {
            let penalty = 0.5 * rule.penalty.l2() * squares + rule.penalty.l1() * sizes;
            let penalty = if rule.schedule.is_aggressive() { 0.0 } else { penalty };
            // In units of the mean weight, so that the tolerance keeps its meaning.
            (self.losses.0 + training.len() as f64 * penalty) / self.losses.1.max(f64::MIN_POSITIVE)
        } else {
            self.held_out_score()?
        };
        self.report.figures.push(figure);
        let badness = if held_out.is_empty() { figure } else { -figure };
        self.report.settled = self.patience.is_spent(rule, badness);
        Ok(())
    }

    /// The accuracy or R² of the held-out rows, under their own weights without the classes' factors.
    fn held_out_score(&self) -> Result<f64> {
        let Lesson { design, held_out, weights, targets, .. } = self.lesson;
        let weight = |row: u32| weights.map_or(1.0, |weights| weights[row as usize]);
        let total: f64 = held_out.iter().map(|&row| weight(row)).sum();
        let mean = held_out.iter().map(|&row| weight(row) * targets[row as usize]).sum::<f64>();
        let (mean, mut errors, mut baseline) = (mean / total, 0.0, 0.0);
        for &row in *held_out {
            let (score, target) =
                (self.point.score(design.rows(), Batch::new(&[row])), self.example(row).0);
            if !score.is_finite() {
                return Err(self.not_finite());
            }
            let (error, spread) = match self.target {
                Target::Amounts => ((score - target).powi(2), (target - mean).powi(2)),
                Target::Class { .. } => (f64::from((score > 0.0) != (target > 0.0)), 1.0),
            };
            (errors, baseline) = (errors + weight(row) * error, baseline + weight(row) * spread);
        }
        Ok(if baseline > 0.0 { 1.0 - errors / baseline } else { f64::from(errors == 0.0) })
    }

    pub(crate) fn finish(mut self) -> Report {
        self.report.blew_up = self.was_cut && {
            let examples = self.lesson.training.iter().map(|&row| self.example(row));
            self.losses.0 > examples.map(|(y, weight)| weight * self.loss(0.0, y)).sum()
        };
        self.point.finish();
        self.report
    }

    #[cold]
    fn not_finite(&self) -> Error {
        self.lesson.design.bad_value().unwrap_or_else(|| {
            Error::Invalid(format!(
                "Floating-point under-/overflow occurred at epoch #{}. Scale the features, or take shorter steps",
                self.report.figures.len() + 1
            ))
        })
    }
}
